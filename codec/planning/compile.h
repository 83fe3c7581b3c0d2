#pragma once

#include <span>

#include "codec/algebra/solver.h"
#include "codec/plan.h"

namespace lccr::codec {

/// The plan that stores result i of `circuit` in cell `targets[i]`, and reads only what that takes.
/// The circuit's inputs must be cells, which are the variables below `cells`.
[[nodiscard]] Plan compile(Circuit circuit, std::span<const unsigned> targets, unsigned cells);

}  // namespace lccr::codec
