#include "codec/algebra/matrix.h"

#include <array>

#include "codec/kernel.h"

namespace lccr::codec {

Matrix::Matrix(std::size_t rows, std::size_t columns)
    : rows_(rows),
      columns_(columns),
      stride_((columns + kVectorBytes - 1) / kVectorBytes * kVectorBytes),
      elements_(rows * stride_) {}

void Matrix::add_multiple(std::size_t row, Element factor, std::size_t other) {
  auto* const bytes = reinterpret_cast<std::byte*>(elements_.data());
  std::byte* const out = bytes + row * stride_;
  const std::array<const std::byte*, 2> sources{out, bytes + other * stride_};
  const std::array<Element, 2> factors{1, factor};
  best_kernel().combine({{&out, 1}, sources, factors.data()}, stride_);
}

bool Matrix::has_full_rank(std::uint64_t& work) && {
  std::vector<std::size_t> pivot_row(columns_, rows_);
  std::size_t rank = 0;
  for (std::size_t row = 0; rank < columns_ && rank + rows_ - row >= columns_; ++row) {
    work += columns_;
    for (std::size_t column = 0; column < columns_; ++column) {
      if (at(row, column) == 0) continue;
      const std::size_t pivot = pivot_row[column];
      if (pivot == rows_) {
        pivot_row[column] = row;
        ++rank;
        break;
      }
      add_multiple(row, divide(at(row, column), at(pivot, column)), pivot);
      work += 16 + stride_ / 32;
    }
  }
  return rank == columns_;
}

}  // namespace lccr::codec
