#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tests/sim/simulator/journal.h"
#include "tests/sim/simulator/shape.h"

namespace lccr::sim {

/// What an owner asks for with add, remove or convert.
struct Reshaping {
  std::string code;  ///< the pool's afterwards
  unsigned new_disks = 0;
  std::optional<unsigned> group;     ///< that they join; with none they are a new one
  std::vector<std::size_t> removed;  ///< indexes into Rack::slots()
};

/// One that suits a pool with this code and these groups.
[[nodiscard]] Reshaping random_reshaping(const std::string& code, const std::vector<unsigned>& groups,
                                         Random& random);

/// Whether a new group is put before one of global parities.
[[nodiscard]] bool goes_before_the_last(const std::string& old_code, const std::string& new_code);

/// Under a write load, lccr:2+2+2 on three groups gains a fourth, is converted to lccr-split:3+1+2, and
/// trades a disk. Each step meets a crash at a write that follows from `seed`. Throws a Violation if a
/// promise breaks.
void grow_convert_and_trade(std::uint64_t seed, Journal& journal);

}  // namespace lccr::sim
