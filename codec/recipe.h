#pragma once

#include <compare>
#include <optional>
#include <span>

#include "codec/result.h"
#include "codec/spec.h"

namespace lccr::codec {

/// All that fixes a generator matrix (docs/matrix.md). A pool records it.
struct Recipe {
  Spec spec;
  unsigned groups = 0;  ///< all groups, one of global parities included: the same as Code::groups()
  unsigned points = 0;  ///< which shuffle of the Cauchy points; 0 is 0, 1, 2, ...

  auto operator<=>(const Recipe&) const = default;
};

/// The recipe for a new pool with these groups. Checks that `spec` fits them exactly, or else says which
/// specs would. Picks a spec if none is given, and points that reach the code's tolerance.
[[nodiscard]] Result<Recipe> fit(const std::optional<Spec>& spec, std::span<const unsigned> group_sizes);

}  // namespace lccr::codec
