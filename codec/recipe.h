#pragma once

#include <compare>
#include <optional>
#include <span>
#include <vector>

#include "codec/families/parent.h"
#include "codec/result.h"
#include "codec/spec.h"

namespace lccr::codec {

/// The most cells in a chunk. Each is a separate piece to read, and a short stripe pads them all.
inline constexpr unsigned kMaxCellsPerChunk = 64;

/// All that fixes a generator matrix (docs/matrix.md). A pool records it.
struct Recipe {
  Spec spec;
  unsigned groups = 0;  ///< all groups, one of global parities included: the same as Code::groups()
  unsigned points = 0;  ///< which shuffle of the Cauchy points; 0 is 0, 1, 2, ...

  auto operator<=>(const Recipe&) const = default;
};

[[nodiscard]] ParentShape parent_shape(const Recipe& recipe);

/// The chunks in each group, for a recipe that passes check_shape().
[[nodiscard]] std::vector<unsigned> group_sizes(const Recipe& recipe);

/// Fails with EINVAL if the spec is out of range, or cannot have this many groups.
[[nodiscard]] Status check_shape(const Recipe& recipe);

/// The same, and also if the code is past the limits for mounting.
[[nodiscard]] Status check_recipe(const Recipe& recipe);

/// The recipe for a new pool with these groups. Checks that each is as wide as `spec` or wider, or else says
/// which specs would fit exactly. Picks a spec if none is given, and points that reach the code's tolerance.
[[nodiscard]] Result<Recipe> fit(const std::optional<Spec>& spec, std::span<const unsigned> group_sizes);

}  // namespace lccr::codec
