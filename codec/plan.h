#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "codec/kernel.h"

namespace lccr::codec {

/// Each target becomes a sum of the sources. They are buffers, numbered: first the cells of the stripe, then
/// scratch.
struct Step {
  std::vector<unsigned> targets;
  std::vector<unsigned> sources;
  std::vector<Element> factors;  ///< source by source, one for each target
};

/// How to get some cells of a stripe: what to read, and what to compute from it.
struct Plan {
  std::vector<unsigned> reads;  ///< rising; wanted cells that are available are among them
  std::vector<Step> steps;
  unsigned cells = 0;    ///< in a stripe
  unsigned scratch = 0;  ///< buffers beyond those

  /// The factors of all steps: a measure of the plan's running time and of its size.
  [[nodiscard]] std::size_t terms() const;
};

/// Computes the wanted cells that `plan` does not read, and writes nothing else. `cells` is indexed by cell,
/// and only those read or wanted need be non-null. Each has `bytes` bytes, a multiple of 64, at any
/// alignment. Thread-safe.
void run(const Plan& plan, std::span<std::byte* const> cells, std::size_t bytes,
         const Kernel& kernel = best_kernel());

}  // namespace lccr::codec
