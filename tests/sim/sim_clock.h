#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <mutex>

#include "backend/base/clock.h"

namespace lccr::sim {

/// Time that passes only when someone waits or advances it. Thread-safe.
class SimClock final : public Clock {
 public:
  [[nodiscard]] Instant now() const override { return now_; }
  [[nodiscard]] Duration date() const override;

  /// Never blocks: runs the next event if it is due by `deadline`, and otherwise moves time there.
  void wait_until(std::condition_variable& signal, std::unique_lock<std::mutex>& lock,
                  Instant deadline) override;

  /// Runs the events that fall due on the way.
  void advance(Duration duration);

  /// `event` runs on the thread that moves time past it.
  void after(Duration delay, std::function<void()> event);

 private:
  /// False if there was no event to run, and it is now `limit`.
  bool step(Instant limit);

  std::mutex mutex_;  // guards events_ and changes to now_; never held while an event runs
  std::multimap<Instant, std::function<void()>> events_;
  std::atomic<Instant> now_{Instant(std::chrono::hours(1))};
};

}  // namespace lccr::sim
