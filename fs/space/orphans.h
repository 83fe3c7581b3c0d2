#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "fs/types.h"

namespace lccr::fs {

/// Knows who holds which inode, and which inodes are due for a record::Trim. Thread-safe.
class Orphans {
 public:
  void hold(InodeId id);
  /// True if that was the last hold on an inode that has no name.
  [[nodiscard]] bool release(InodeId id, std::uint64_t count);
  [[nodiscard]] std::vector<InodeId> held();
  /// Makes all inodes due that waited for their holders.
  void release_all();

  /// For an inode that has no name: false if it is held, and then release() tells when it no longer is.
  [[nodiscard]] bool may_reap(InodeId id);

  void add_due(InodeId id);
  [[nodiscard]] std::optional<InodeId> take_due();
  /// Its trim has failed, and is not to keep the others waiting.
  void defer(InodeId id);
  void make_deferred_due();

 private:
  /// The kernel may hold tens of millions of inodes. Their numbers come in runs, so counts are kept in pages.
  /// A count that reaches its limit stays there.
  static constexpr std::uint64_t kPageSize = 16;
  using Page = std::array<std::uint32_t, kPageSize>;

  static std::uint64_t page_of(InodeId id) { return static_cast<std::uint64_t>(id) / kPageSize; }
  static std::uint64_t slot_of(InodeId id) { return static_cast<std::uint64_t>(id) % kPageSize; }

  std::mutex mutex_;
  std::unordered_map<std::uint64_t, Page> holds_;
  std::set<InodeId> waiting_;  // have no name, and are held
  std::set<InodeId> due_;
  std::set<InodeId> deferred_;
};

}  // namespace lccr::fs
