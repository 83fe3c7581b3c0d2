#pragma once

#include <memory>
#include <string>

#include "backend/disk/disk.h"

namespace lccr::backend {

/// Makes the disks that are kept in Ceph, for one opener of a pool. It loads no library and starts no thread
/// until one is used. Thread-safe.
class RadosDisks {
 public:
  RadosDisks();
  /// Gives the disks that have been destroyed a moment to give up their locks.
  ~RadosDisks();

  /// Fails if the location is malformed, or this build has no Ceph.
  [[nodiscard]] Result<std::shared_ptr<Disk>> at(const std::string& location);

 private:
  struct Clusters;
  const std::unique_ptr<Clusters> clusters_;
};

}  // namespace lccr::backend
