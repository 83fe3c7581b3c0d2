#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "backend/base/clock.h"
#include "codec/result.h"
#include "mount-tools/system/logging.h"

namespace lccr::tools {

/// Fails, saying why, unless the daemon of a mount at `mount_point` could run `program`.
Status check_hook(const std::string& program, const std::string& mount_point);

struct HookLimits {
  Duration run = std::chrono::minutes(1);       ///< for one call; then its process group is killed
  Duration closing = std::chrono::seconds(10);  ///< for all calls that are left at the end
  std::size_t waiting = 1024;                   ///< further calls are dropped, with a warning
};

/// The owner's program, called for one event at a time and in order, on a thread of its own. No shell is
/// involved, and a program that hangs or fails holds up nothing else. Thread-safe.
class Hook {
 public:
  explicit Hook(std::string program, HookLimits limits = {});
  ~Hook();

  /// Returns at once. The program gets `event` as its argument, and `variables` in its environment.
  void call(std::string event, Fields variables);

 private:
  struct Call {
    std::string event;
    Fields variables;
  };

  void work();
  Status run(const Call& call) const;
  [[nodiscard]] bool out_of_time() const;

  const std::string program_;
  const HookLimits limits_;

  mutable std::mutex mutex_;  // guards what follows; never held while the program runs
  std::condition_variable changed_;
  std::deque<Call> calls_;
  std::optional<Instant> end_;

  std::thread thread_;
};

}  // namespace lccr::tools
