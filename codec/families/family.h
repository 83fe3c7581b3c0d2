#pragma once

#include <compare>
#include <span>
#include <string_view>
#include <vector>

#include "codec/families/parent.h"
#include "codec/spec.h"

namespace lccr::codec {

/// One chunk of one group's parent code.
struct Part {
  unsigned group = 0;
  unsigned chunk = 0;

  auto operator<=>(const Part&) const = default;
};

/// What a stored chunk holds: the XOR of these parts, each from a different group.
using Mix = std::vector<Part>;

/// Where the D mixed chunks are.
enum class Layout {
  kRing,    ///< in every group, of three or more
  kGlobal,  ///< in a last group, which holds nothing else
  kSingle,  ///< nowhere: there is one group
};

/// Which mixed chunk: number `index` of those in `group`.
struct MixPlace {
  unsigned group = 0;
  unsigned index = 0;
  unsigned data_groups = 0;

  [[nodiscard]] unsigned previous() const { return (group + data_groups - 1) % data_groups; }
  [[nodiscard]] unsigned next() const { return (group + 1) % data_groups; }
};

/// All that sets one family apart.
struct Construction {
  Family family;
  std::string_view name;
  Layout layout;
  const Regenerating* parent;
  unsigned least_local = 1;
  unsigned further_per_mixed = 0;  ///< with none, mixed chunks are made of local parities, so D <= P
  Mix (*mix)(const Spec& spec, MixPlace place) = nullptr;
};

extern const Construction kLccr;
extern const Construction kLccrSplit;
extern const Construction kMsrLocal;
extern const Construction kMbrLocal;
extern const Construction kMsr;
extern const Construction kMbr;

/// The sum over all groups of one further parity.
[[nodiscard]] Mix global_parity(const Spec& spec, MixPlace place);

[[nodiscard]] std::span<const Construction* const> constructions();
[[nodiscard]] const Construction& construction_of(Family family);

}  // namespace lccr::codec
