#pragma once

#include <optional>

#include "codec/analysis/figures.h"
#include "codec/recipe.h"

namespace lccr::codec {

/// What the formulas of Wang, Yan and Xie give for this code, right or wrong: see docs/codes.md. None for a
/// code that their paper does not cover.
[[nodiscard]] std::optional<Figures> paper_figures(const Recipe& recipe);

}  // namespace lccr::codec
