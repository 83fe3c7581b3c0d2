#pragma once

#include <optional>
#include <vector>

#include "codec/analysis/figures.h"
#include "codec/analysis/odds.h"
#include "codec/recipe.h"

namespace lccr::codec {

/// The truth about one code: its tolerance is proven from its matrix, and its repairs are counted from plans.
struct Assessment {
  Recipe recipe;  ///< with the points that a new pool would get
  Figures figures;

  /// Why the code cannot be mounted. Its figures then come from a model, with one cell in a chunk and the
  /// repair counts of the real parent code, and are not exact.
  std::optional<Error> unmountable;

  std::vector<Odds> disk_odds;
  std::vector<Odds> group_odds;
};

enum class Depth : std::uint8_t { kFigures, kFiguresAndOdds };

/// `groups` counts a group of global parities too. Fails as check_shape() does.
[[nodiscard]] Result<Assessment> assess(const Spec& spec, unsigned groups, Depth depth = Depth::kFigures);

/// The figures that assess() gives for a code that cannot be mounted, here for any.
[[nodiscard]] Figures modelled_figures(const Recipe& recipe);

}  // namespace lccr::codec
