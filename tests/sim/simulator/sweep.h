// One fixed workload, with checkpoints, catalog changes and a rebuild, and a power cut at any of its writes.
#pragma once

#include <cstdint>

#include "tests/sim/simulator/journal.h"
#include "tests/sim/simulator/shape.h"

namespace lccr::sim {

/// How many calls that change a disk the workload makes. It finds out in a Run.
[[nodiscard]] std::uint64_t count_sweep_writes(const Shape& shape);

/// Cuts the power at the `write`th of them, from 1. The pool must come back with all that was acknowledged,
/// be repaired by the same commands, and then survive its full tolerance. Else this throws a Violation.
void cut_sweep_at(const Shape& shape, std::uint64_t write, Journal& journal);

}  // namespace lccr::sim
