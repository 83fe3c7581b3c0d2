#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>

namespace lccr {

using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::steady_clock::time_point;

/// The only source of time below mount-tools, so that a simulation can own it. Thread-safe.
class Clock {
 public:
  virtual ~Clock() = default;

  [[nodiscard]] virtual Instant now() const = 0;

  /// Time since 1970, for dates that people read.
  [[nodiscard]] virtual Duration date() const = 0;

  /// As std::condition_variable::wait_until: it may return early for no reason.
  virtual void wait_until(std::condition_variable& signal, std::unique_lock<std::mutex>& lock,
                          Instant deadline) = 0;

  void sleep_for(Duration duration);
};

[[nodiscard]] Clock& system_clock();

}  // namespace lccr
