#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "codec/algebra/field.h"

namespace lccr::codec {

/// A dense matrix whose row operations run on the vector kernel.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns);

  [[nodiscard]] Element& at(std::size_t row, std::size_t column) { return elements_[row * stride_ + column]; }
  [[nodiscard]] Element at(std::size_t row, std::size_t column) const {
    return elements_[row * stride_ + column];
  }

  /// `row += factor * other`.
  void add_multiple(std::size_t row, Element factor, std::size_t other);

  /// Whether the rank equals the number of columns. Adds its effort, roughly in nanoseconds, to `work`.
  [[nodiscard]] bool has_full_rank(std::uint64_t& work) &&;

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  std::size_t stride_ = 0;  // padded to whole vectors
  std::vector<Element> elements_;
};

}  // namespace lccr::codec
