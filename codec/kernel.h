#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "codec/algebra/field.h"

namespace lccr::codec {

/// Every length that a kernel sees is a multiple of this.
inline constexpr std::size_t kVectorBytes = 64;

struct Source {
  const std::byte* bytes = nullptr;
  Element factor = 1;
};

/// The one operation that all coding comes down to, for one instruction set.
struct Kernel {
  std::string_view name;

  /// `out` becomes the sum of the sources, each times its factor. It may be one of them.
  void (*combine)(std::byte* out, std::span<const Source> sources, std::size_t bytes);
};

/// Those that this processor can run, fastest first.
[[nodiscard]] std::span<const Kernel> kernels();

[[nodiscard]] inline const Kernel& best_kernel() { return kernels().front(); }

/// The vector kernel that plans run on: the fastest that this processor has.
[[nodiscard]] std::string_view kernel_name();

}  // namespace lccr::codec
