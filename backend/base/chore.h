#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <utility>

namespace lccr {

/// Work that is done once, by whichever thread gets to it first. Thread-safe.
class Chore {
 public:
  explicit Chore(std::function<void()> work) : work_(std::move(work)) {}

  /// Does the work, unless another thread has begun it.
  void attempt() {
    std::unique_lock lock(mutex_);
    std::function<void()> work = std::exchange(work_, nullptr);
    if (!work) return;
    lock.unlock();
    std::exchange(work, nullptr)();
    lock.lock();
    done_ = true;
    finished_.notify_all();
  }

  /// Does the work, or waits for the thread that does.
  void finish() {
    attempt();
    std::unique_lock lock(mutex_);
    finished_.wait(lock, [&] { return done_; });
  }

  [[nodiscard]] bool begun() const {
    const std::lock_guard lock(mutex_);
    return !work_;
  }

  [[nodiscard]] bool done() const {
    const std::lock_guard lock(mutex_);
    return done_;
  }

 private:
  mutable std::mutex mutex_;  // guards all below
  std::condition_variable finished_;
  std::function<void()> work_;
  bool done_ = false;
};

}  // namespace lccr
