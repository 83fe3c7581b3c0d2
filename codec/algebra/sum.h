#pragma once

#include <vector>

#include "codec/algebra/field.h"

namespace lccr::codec {

/// A multiple of something numbered: a variable, a value or a buffer.
struct Term {
  unsigned index = 0;
  Element factor = 1;
};

/// A sparse linear combination. A tidy one has rising indices and no zero factor.
using Sum = std::vector<Term>;

[[nodiscard]] Sum tidy(Sum sum);

void scale(Sum& sum, Element factor);

/// `sum += factor * other`. Both are tidy, and `sum` stays so.
void add_multiple(Sum& sum, Element factor, const Sum& other);

/// The factor of `index` in a tidy sum, or zero.
[[nodiscard]] Element factor_of(const Sum& sum, unsigned index);

}  // namespace lccr::codec
