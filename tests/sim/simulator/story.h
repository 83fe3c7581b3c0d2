#pragma once

#include <cstdint>

#include "tests/sim/simulator/journal.h"

namespace lccr::sim {

/// The life of one pool, all of which follows from `seed`: its shape, its work and its faults. Throws a
/// Violation if a promise breaks.
void run_story(std::uint64_t seed, Journal& journal);

/// A short one, in which an index of many tables loses one of them.
void run_story_of_a_lost_table(std::uint64_t seed, Journal& journal);

}  // namespace lccr::sim
