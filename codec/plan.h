#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace lccr::codec {

/// How to get some cells of a stripe: what to read, and what to compute from it.
struct Plan {
  std::vector<unsigned> reads;  ///< rising; wanted cells that are available are among them
};

/// Computes the wanted cells that `plan` does not read, and writes nothing else. `cells` is indexed by cell,
/// and only those read or wanted need be non-null. Each has `bytes` bytes, a multiple of 64, at any
/// alignment. Thread-safe.
void run(const Plan& plan, std::span<std::byte* const> cells, std::size_t bytes);

}  // namespace lccr::codec
