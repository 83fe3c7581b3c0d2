#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <set>
#include <unordered_map>

#include "fs/types.h"

namespace lccr::fs {

/// Knows who holds which inode, and which inodes are due for a record::Trim. Thread-safe.
class Orphans {
 public:
  void hold(InodeId id);
  /// True if that was the last hold on an inode that has no name.
  [[nodiscard]] bool release(InodeId id, std::uint64_t count);
  /// Makes all inodes due that waited for their holders.
  void release_all();

  /// For an inode that has no name: false if it is held, and then release() tells when it no longer is.
  [[nodiscard]] bool may_reap(InodeId id);

  void add_due(InodeId id);
  [[nodiscard]] std::optional<InodeId> take_due();

 private:
  std::mutex mutex_;
  std::unordered_map<InodeId, std::uint64_t> holds_;
  std::set<InodeId> waiting_;  // have no name, and are held
  std::set<InodeId> due_;
};

}  // namespace lccr::fs
