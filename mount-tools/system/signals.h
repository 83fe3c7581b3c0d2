#pragma once

#include <atomic>
#include <stop_token>
#include <thread>

namespace lccr::tools {

/// Turns the first SIGINT, SIGTERM or SIGHUP into a request to stop. A second one ends the process at once,
/// which the pool survives like any crash. Make it before any other thread, since they inherit its mask.
class StopSignals {
 public:
  StopSignals();
  ~StopSignals();

  [[nodiscard]] std::stop_token token() const { return source_.get_token(); }

  /// If a signal was caught, dies of it now: that is how shells and systemd tell a stop from a failure.
  void die_if_caught() const;

 private:
  void watch(const std::stop_token& ending);

  std::stop_source source_;
  std::atomic<int> caught_ = 0;
  std::jthread thread_;
};

}  // namespace lccr::tools
