#include "tests/sim/simulator/journal.h"

#include <cstdio>

namespace lccr::sim {

void Journal::note(SimEnvironment& machine, std::string_view event, std::string_view detail) {
  const std::chrono::duration<double> time = machine.clock().now().time_since_epoch();
  const std::string line =
      fmt::format("{:9.3f} s {:6} writes  {} {}", time.count(), machine.writes(), event, detail);
  count(event, 1);
  fingerprint_ = fingerprint_ * 31 + std::hash<std::string>()(line);
  if (!verbose_) return;
  fmt::print("{}\n", line);
  std::fflush(stdout);
}

}  // namespace lccr::sim
