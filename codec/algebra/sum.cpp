#include "codec/algebra/sum.h"

#include <algorithm>

namespace lccr::codec {
namespace {

bool before(const Term& left, const Term& right) { return left.index < right.index; }

void gather_sorted(Sum& sum) {
  for (std::size_t i = 1; i < sum.size(); ++i) {
    if (sum[i].index != sum[i - 1].index) continue;
    sum[i].factor = add(sum[i].factor, std::exchange(sum[i - 1].factor, 0));
  }
  std::erase_if(sum, [](const Term& term) { return term.factor == 0; });
}

}  // namespace

Sum tidy(Sum sum) {
  std::sort(sum.begin(), sum.end(), before);
  gather_sorted(sum);
  return sum;
}

void scale(Sum& sum, Element factor) {
  for (Term& term : sum) term.factor = multiply(term.factor, factor);
}

void add_multiple(Sum& sum, Element factor, const Sum& other) {
  Sum scaled = other;
  scale(scaled, factor);
  Sum merged(sum.size() + scaled.size());
  std::merge(sum.begin(), sum.end(), scaled.begin(), scaled.end(), merged.begin(), before);
  gather_sorted(merged);
  sum = std::move(merged);
}

Element factor_of(const Sum& sum, unsigned index) {
  const auto found = std::lower_bound(sum.begin(), sum.end(), Term{index}, before);
  return found != sum.end() && found->index == index ? found->factor : Element{0};
}

}  // namespace lccr::codec
