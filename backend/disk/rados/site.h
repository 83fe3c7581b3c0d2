#pragma once

#include <memory>
#include <mutex>

#include "backend/disk/directory/workers.h"
#include "backend/disk/rados/cluster.h"
#include "backend/disk/rados/writer_lock.h"

namespace lccr::backend::rados {

/// What a disk's calls share, and keep alive while they hang. So the lock is given up only once the last
/// write has been answered. Thread-safe.
class Site {
 public:
  Site(RadosLocation location, std::shared_ptr<Cluster> cluster, std::shared_ptr<Self> self)
      : location_(std::move(location)), cluster_(std::move(cluster)), self_(std::move(self)) {}

  /// Blocks, unless it has succeeded before.
  Status open();
  [[nodiscard]] bool is_open() const { return open_; }

  // Once it is open.
  [[nodiscard]] const std::shared_ptr<Namespace>& objects() const { return objects_; }
  [[nodiscard]] WriterLock& lock() const { return *lock_; }
  [[nodiscard]] Gauge& gauge() const { return cluster_->gauge(location_.pool); }
  /// Blocks.
  void measure() const { gauge().measure(objects_->client(), location_.pool); }

  /// For what takes several requests, one after another.
  Workers workers{"lccrfs-ceph", 8};

 private:
  const RadosLocation location_;
  const std::shared_ptr<Cluster> cluster_;
  const std::shared_ptr<Self> self_;

  std::mutex mutex_;  // guards the next two until open_ is set, after which they never change
  std::shared_ptr<Namespace> objects_;
  std::unique_ptr<WriterLock> lock_;
  std::atomic<bool> open_ = false;
};

}  // namespace lccr::backend::rados
