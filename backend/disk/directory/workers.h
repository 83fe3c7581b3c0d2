#pragma once

#include <functional>
#include <memory>

namespace lccr::backend {

using Task = std::function<void()>;

/// Runs `body` on a detached thread that takes no signals. False if the system has no thread to give.
[[nodiscard]] bool start_thread(const char* name, Task body);

/// A few threads for calls that may never return. They start when needed and end when idle. Thread-safe.
class Workers {
 public:
  /// `name` is what `top` shows, and must be a literal.
  Workers(const char* name, unsigned most);
  /// Does not wait: the threads finish what is queued by themselves.
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// If not even one thread can be started, the caller runs the task.
  void post(Task task);
  /// Whether a task would start at once.
  [[nodiscard]] bool has_spare() const;

 private:
  struct Queue;
  std::shared_ptr<Queue> queue_;
};

}  // namespace lccr::backend
