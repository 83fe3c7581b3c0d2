#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "backend/catalog/object_record.h"

namespace lccr::backend {

/// Sums over a catalog's objects, kept in step with it, so that what is asked often needs no walk over all of
/// them. An open object has no stripes in its record, and so counts with no bytes.
class Census {
 public:
  /// What one slot has been given.
  struct Holdings {
    std::uint64_t shards = 0;
    std::uint64_t bytes = 0;
    std::uint64_t lags = 0;
    std::uint64_t bytes_behind = 0;
  };

  /// What is stored under one code.
  struct Use {
    std::uint64_t objects = 0;
    std::uint64_t shard_bytes = 0;  ///< of one shard of each
  };

  /// A code, and the roles of an object that can be counted on.
  using Pattern = std::pair<codec::Recipe, codec::ChunkSet>;
  /// How many objects have each. Those that are sealed empty need no disks, and do not count.
  using Patterns = std::map<Pattern, std::uint64_t>;

  void add(const ObjectRecord& object) { count(object, 1); }
  void remove(const ObjectRecord& object) { count(object, -1); }

  [[nodiscard]] Holdings of(Slot slot) const;
  [[nodiscard]] const std::map<codec::Recipe, Use>& codes() const { return codes_; }

  /// What the objects take in a snapshot of the catalog.
  [[nodiscard]] std::uint64_t record_bytes() const { return record_bytes_; }

  /// Without the `absent` disks. It walks `objects`, which are all that were added, only if it has not lately
  /// been asked the same.
  [[nodiscard]] const Patterns& patterns(const std::set<Slot>& absent,
                                         const std::map<ObjectId, SharedRecord>& objects) const;

  [[nodiscard]] const std::set<ObjectId>& open() const { return open_; }
  [[nodiscard]] const std::set<ObjectId>& damaged() const { return damaged_; }

 private:
  struct Outlook {
    std::set<Slot> absent;
    Patterns patterns;

    void count(const ObjectRecord& object, int sign);
  };

  void count(const ObjectRecord& object, int sign);

  std::vector<Holdings> holdings_;  // by slot
  std::map<codec::Recipe, Use> codes_;
  std::uint64_t record_bytes_ = 0;
  mutable std::list<Outlook> outlooks_;  // the one last asked for is first
  std::set<ObjectId> open_;
  std::set<ObjectId> damaged_;
};

}  // namespace lccr::backend
