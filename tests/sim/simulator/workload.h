#pragma once

#include "tests/sim/random.h"
#include "tests/sim/simulator/model.h"

namespace lccr::sim {

/// A valid change. The tree stays small and is overwritten often, which keeps the cleaner at work.
[[nodiscard]] Change random_change(const Model& model, Random& random);

}  // namespace lccr::sim
