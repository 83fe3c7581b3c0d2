#pragma once

#include <cstdint>
#include <map>

#include "backend/catalog/roster.h"
#include "backend/disk/disk.h"

namespace lccr::backend {

/// A member's part of its filesystem, which other members may share.
struct Share {
  std::uint64_t total = 0;
  std::uint64_t free = 0;

  /// Members on one filesystem divide it as new objects divide their bytes among them.
  [[nodiscard]] static Share of(Slot slot, const DiskSpace& space, const Roster& roster,
                                const std::map<Slot, std::uint64_t>& filesystems);

  /// What a disk keeps free for the catalog, and for writes that are under way.
  [[nodiscard]] std::uint64_t headroom() const;
  /// Less the headroom.
  [[nodiscard]] Share usable() const;
};

}  // namespace lccr::backend
