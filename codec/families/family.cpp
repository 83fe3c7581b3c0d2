#include "codec/families/family.h"

#include <algorithm>
#include <array>

namespace lccr::codec {

Mix global_parity(const Spec& spec, MixPlace place) {
  Mix mix;
  for (unsigned group = 0; group < place.data_groups; ++group) {
    mix.push_back({group, spec.data + spec.local + place.index});
  }
  return mix;
}

std::span<const Construction* const> constructions() {
  static constexpr std::array kAll{&kLccr, &kLccrSplit, &kMsrLocal, &kMbrLocal, &kMsr, &kMbr};
  return kAll;
}

const Construction& construction_of(Family family) {
  const auto all = constructions();
  const auto found = std::ranges::find(all, family, &Construction::family);
  LCCR_CHECK(found != all.end());
  return **found;
}

}  // namespace lccr::codec
