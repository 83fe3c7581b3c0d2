#pragma once

#include <array>

#include "codec/algebra/field.h"

namespace lccr::codec {

/// The parities of a systematic MDS code: every square submatrix is invertible. Parity 0 is a plain XOR.
class Cauchy {
 public:
  /// Inputs and parities each take one element of the field.
  static constexpr unsigned kPoints = 256;

  /// `shuffle` picks the order of the points, as docs/matrix.md specifies.
  Cauchy(unsigned inputs, unsigned shuffle);

  [[nodiscard]] Element factor(unsigned parity, unsigned input) const;

 private:
  unsigned inputs_;
  std::array<Element, kPoints> points_{};
};

}  // namespace lccr::codec
