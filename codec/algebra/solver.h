#pragma once

#include <optional>
#include <span>
#include <vector>

#include "codec/algebra/sum.h"

namespace lccr::codec {

/// Linear equations, each a tidy sum of variables that equals zero.
struct Equations {
  unsigned variables = 0;
  std::vector<Sum> rows;
};

/// A straight-line computation. Value i is variable i for i below `inputs`, and else the sum of earlier
/// values in `sums[i - inputs]`.
struct Circuit {
  unsigned inputs = 0;
  std::vector<Sum> sums;
  std::vector<unsigned> results;  ///< the value of each wanted variable
};

/// Computes the `wanted` variables from the `known` ones, or nothing if those do not determine them. The
/// circuit is the elimination itself and not its dense result, so it stays as sparse as the equations.
[[nodiscard]] std::optional<Circuit> solve(const Equations& equations, std::span<const unsigned> known,
                                           std::span<const unsigned> wanted);

/// The same results, each as one sum of inputs. That drops inputs whose effects cancel.
[[nodiscard]] Circuit flatten(const Circuit& circuit);

}  // namespace lccr::codec
