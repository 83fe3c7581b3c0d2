// Finds a pool's disks and its newest catalog. Writes nothing.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "backend/catalog/catalog_file.h"
#include "backend/pool/disk_lock.h"
#include "backend/store.h"

namespace lccr::backend {

/// A place where a disk may be.
struct Site {
  std::string location;
  std::shared_ptr<Disk> disk;
  std::optional<DiskId> found;       ///< the pool's disk that is there
  Blob label;                        ///< as read, and so perhaps garbled
  std::optional<Error> fault;        ///< why it could not be read, if there may be a disk
  std::optional<LockedDisk> locked;  ///< with its catalog as it was just before it was read
};

struct Survey {
  PoolId pool;
  std::vector<Site> sites;  ///< no disk is found twice
  Catalog catalog;
  CatalogHead head;
  Epoch highest_epoch{};        ///< that any of the disks has seen
  unsigned damaged_copies = 0;  ///< disks that answered, and hold no whole catalog
  bool majority = false;        ///< so many copies were read that no newer history can exist
};

/// None for a store that only inspects.
[[nodiscard]] std::optional<LockMode> lock_mode_for(Access access);

/// Locks each disk of the pool before it reads its catalog. EBUSY if another process has locked any.
Result<Survey> survey(Environment& environment, const StoreOptions& options);

}  // namespace lccr::backend
