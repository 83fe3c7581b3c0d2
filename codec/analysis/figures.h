#pragma once

#include <optional>

#include "codec/tolerance.h"

namespace lccr::codec {

/// What it takes to rebuild one disk, or one group, averaged over all of them.
struct Repair {
  double reads = 0;    ///< bytes read for each byte rebuilt
  double helpers = 0;  ///< the disks read for a disk, or the groups read for a group
};

/// The numbers by which codes are compared.
struct Figures {
  double overhead = 0;  ///< bytes stored for each byte of data
  Tolerance tolerance;
  Repair disk;
  std::optional<Repair> group;  ///< none unless every group can be rebuilt
};

}  // namespace lccr::codec
