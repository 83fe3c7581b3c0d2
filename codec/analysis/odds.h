#pragma once

#include <cstdint>
#include <vector>

#include "codec/code.h"

namespace lccr::codec {

/// How a code fares against the losses of one size.
struct Odds {
  unsigned lost = 0;  ///< disks, or groups
  std::uint64_t tried = 0;
  std::uint64_t survived = 0;
  bool sampled = false;  ///< there were too many to try them all
};

/// For 1, 2, 4 and 8 more than `tolerated`, until none is survived. Samples are the same on every run.
[[nodiscard]] std::vector<Odds> odds_of_disks(const Code& code, unsigned tolerated);
[[nodiscard]] std::vector<Odds> odds_of_groups(const Code& code, unsigned tolerated);

}  // namespace lccr::codec
