// Construction 1 of Wang, Yan and Xie: a distributed parity is the XOR of a local parity of each neighbour.
#include "codec/families/family.h"

namespace lccr::codec {
namespace {

Mix distributed_parity(const Spec& spec, MixPlace place) {
  const unsigned parity = spec.data + place.index;
  return {{place.previous(), parity}, {place.next(), parity}};
}

}  // namespace

constexpr Construction kLccr{
    .family = Family::kLccr,
    .name = "lccr",
    .layout = Layout::kRing,
    .parent = &kClay,
    .mix = distributed_parity,
};

}  // namespace lccr::codec
