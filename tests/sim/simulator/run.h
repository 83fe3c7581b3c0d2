#pragma once

#include <sys/types.h>

#include <functional>
#include <string>

#include "tests/sim/simulator/journal.h"

namespace lccr::sim {

enum class Ending { kPassed, kBrokePromise, kCrashed, kHung };

struct Outcome {
  Ending ending = Ending::kPassed;
  std::string reason;  ///< empty if it passed
  Tally tally;
  std::size_t fingerprint = 0;
};

/// One simulation in a process of its own, so that a crash or a hang is an outcome like any other, and no
/// run can depend on the one before. The caller must have no other thread.
class Run {
 public:
  /// Starts it. With `verbose`, it prints each event and the product's log.
  explicit Run(const std::function<void(Journal&)>& simulation, bool verbose = false);
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  /// Waits for its end. Call it exactly once.
  [[nodiscard]] Outcome finish() const;

 private:
  pid_t child_ = 0;
  int answer_ = -1;  // the reading end of a pipe
};

}  // namespace lccr::sim
