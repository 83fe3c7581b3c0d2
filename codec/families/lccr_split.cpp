// The ring of lccr, but each neighbour gets further parities of its own where lccr gives both a copy of the
// local ones. So all 2D of them add to the distance, and to what a lost group can be rebuilt from.
#include "codec/families/family.h"

namespace lccr::codec {
namespace {

Mix split_parity(const Spec& spec, MixPlace place) {
  const unsigned forward = spec.data + spec.local + place.index;
  return {{place.previous(), forward}, {place.next(), forward + spec.distributed}};
}

}  // namespace

constexpr Construction kLccrSplit{
    .family = Family::kLccrSplit,
    .name = "lccr-split",
    .layout = Layout::kRing,
    .parent = &kClay,
    .least_local = 0,
    .further_per_mixed = 2,
    .mix = split_parity,
};

}  // namespace lccr::codec
