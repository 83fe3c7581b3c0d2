#include "codec/algebra/cauchy.h"

#include <cstdint>
#include <numeric>

namespace lccr::codec {

Cauchy::Cauchy(unsigned inputs, unsigned shuffle) : inputs_(inputs) {
  std::iota(points_.begin(), points_.end(), Element{0});
  if (shuffle == 0) return;
  // Spelled out because it is disk format, and std::shuffle differs between libraries.
  std::uint64_t state = shuffle;
  for (unsigned last = kPoints - 1; last > 0; --last) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    std::swap(points_[last], points_[(state >> 33) % (last + 1)]);
  }
}

Element Cauchy::factor(unsigned parity, unsigned input) const {
  LCCR_CHECK(input < inputs_ && inputs_ + parity < kPoints);
  return divide(add(points_[inputs_], points_[input]), add(points_[inputs_ + parity], points_[input]));
}

}  // namespace lccr::codec
