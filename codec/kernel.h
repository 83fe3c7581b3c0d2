#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "codec/algebra/field.h"

namespace lccr::codec {

/// Every length that a kernel sees is a multiple of this.
inline constexpr std::size_t kVectorBytes = 64;

/// Several sums of the same sources are computed together, which loads each source once.
inline constexpr std::size_t kMaxOutputs = 4;

/// Each output becomes a sum of the sources, each times a factor. A lone output may be one of the sources.
struct Combination {
  std::span<std::byte* const> outputs;
  std::span<const std::byte* const> sources;
  const Element* factors = nullptr;  ///< source by source, one for each output
};

/// The one operation that all coding comes down to, for one instruction set.
struct Kernel {
  std::string_view name;
  void (*combine)(const Combination& job, std::size_t bytes);
};

/// Those that this processor can run, fastest first.
[[nodiscard]] std::span<const Kernel> kernels();

[[nodiscard]] inline const Kernel& best_kernel() { return kernels().front(); }

/// The vector kernel that plans run on: the fastest that this processor has.
[[nodiscard]] std::string_view kernel_name();

}  // namespace lccr::codec
