// Which code a pool gets. recipe.h has the front door, fit().
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "codec/recipe.h"

namespace lccr::codec {

/// Every spec that can be mounted on exactly these groups, by family, and with the most data disks first.
[[nodiscard]] std::vector<Spec> fitting_specs(std::span<const unsigned> group_sizes);

/// On one group, msr. On more, the cheapest code that survives a group: a ring that repairs a data disk
/// inside its group if there is one, else any ring, else msr-local.
[[nodiscard]] std::optional<Spec> default_spec(std::span<const unsigned> group_sizes);

/// For a recipe that can be mounted.
[[nodiscard]] bool survives_a_group(const Recipe& recipe);

/// The first shuffle of the points with the best proven tolerance.
[[nodiscard]] Recipe with_best_points(Recipe recipe, const Regenerating& parent);

}  // namespace lccr::codec
