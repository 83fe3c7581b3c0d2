#pragma once

#include "codec/index_set.h"
#include "codec/planner.h"

namespace lccr::codec {

/// How much more may be lost. The two are alternatives, and do not add up.
struct Tolerance {
  unsigned disks = 0;   ///< any this many
  unsigned groups = 0;  ///< or any this many whole groups
  bool exact = true;    ///< false if the search was cut short, which leaves proven lower bounds

  bool operator==(const Tolerance&) const = default;
};

/// Proves the tolerance from the matrix. `present` must be decodable. The search is bounded by counted work,
/// so every machine gives the same answer. Not cached.
[[nodiscard]] Tolerance tolerance(const Planner& planner, const ChunkSet& present);
[[nodiscard]] Tolerance tolerance(const Code& code, const ChunkSet& present);

}  // namespace lccr::codec
