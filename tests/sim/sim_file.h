#pragma once

#include <cstdint>
#include <optional>
#include <set>

#include "backend/disk/disk.h"
#include "tests/sim/random.h"

namespace lccr::sim {

/// A file twice over: as the page cache shows it, and as the medium holds it. Not thread-safe.
class SimFile {
 public:
  SimFile() = default;
  /// Already durable.
  explicit SimFile(Bytes contents);

  [[nodiscard]] const Blob& contents() const { return cache_; }
  [[nodiscard]] std::uint64_t size() const { return cache_.size(); }
  [[nodiscard]] std::uint64_t unsynced_bytes() const { return dirty_.size() * backend::kPageSize; }

  [[nodiscard]] std::optional<std::uint64_t> first_hole() const;

  [[nodiscard]] std::size_t read(std::uint64_t offset, MutableBytes into, backend::ReadFrom from) const;
  void write(std::uint64_t offset, Bytes bytes);
  void sync();
  void trim(std::uint64_t size);

  /// What a failed fsync does: the pages count as written, and only the cache has them.
  void forget_dirty_pages() { dirty_.clear(); }
  /// Leaves only the dirty pages in the cache.
  void drop_cache();
  /// Each dirty page arrives, or does not, or is torn or garbage. The size is any that the file had.
  void lose_power(Random& random);

  /// Changes the medium alone: the cache shows it only once it is dropped.
  void flip_bit(std::uint64_t offset, unsigned bit);

 private:
  void write_back(std::uint64_t offset, std::uint64_t size);
  void tear(std::uint64_t page, Random& random);

  Blob cache_;
  Blob medium_;                    // never longer than cache_
  std::set<std::uint64_t> dirty_;  // the offsets of pages
  std::set<std::uint64_t> holes_;  // likewise, of those that a write has skipped
};

}  // namespace lccr::sim
