#pragma once

#include <cstddef>
#include <span>

#include "backend/catalog/catalog_file.h"
#include "backend/catalog/roster.h"

namespace lccr::backend {

/// A whole copy of the catalog, as found on one disk.
struct CatalogCopy {
  DiskId disk;
  CatalogHead head;
  const Roster* roster = nullptr;  ///< as of that head
};

/// What the copies found on the disks allow.
struct Verdict {
  std::size_t newest = 0;  ///< the copy with the highest epoch, then the highest generation
  bool writable = false;   ///< a majority is present, so no newer history can exist
};

/// Fails only if two histories diverge: picking either would lose the other's writes. That takes a
/// forced open. `copies` is not empty.
Result<Verdict> choose(std::span<const CatalogCopy> copies);

}  // namespace lccr::backend
