#pragma once

#include <cstdint>
#include <map>

#include "backend/catalog/roster.h"
#include "backend/disk/disk.h"

namespace lccr::backend {

/// A member's part of its filesystem, which other members may share.
struct Share {
  std::uint64_t total = 0;
  std::uint64_t free = 0;      ///< with what is reserved
  std::uint64_t reserved = 0;  ///< as in DiskSpace
  std::uint64_t device = 0;    ///< likewise
  bool divided = false;        ///< other members are on its filesystem
  std::uint64_t catalog = 0;   ///< what its copy of the catalog took when `free` was measured

  /// Members on one filesystem divide it as new objects divide their bytes among them.
  [[nodiscard]] static Share of(Slot slot, const DiskSpace& space, const Roster& roster,
                                const std::map<Slot, std::uint64_t>& filesystems);

  /// What a disk keeps free for the catalog, and for writes that are under way.
  [[nodiscard]] std::uint64_t headroom() const;
  /// Whether next to nothing is free but what is reserved.
  [[nodiscard]] bool out_of_space() const { return total > 0 && free < reserved + headroom(); }
  /// Less the headroom.
  [[nodiscard]] Share usable() const;
};

}  // namespace lccr::backend
