#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <set>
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

  /// All that decides which losses an object survives.
  struct Pattern {
    codec::Recipe recipe;
    std::vector<Slot> placement;
    std::vector<Role> lagging;

    auto operator<=>(const Pattern&) const = default;
  };

  void add(const ObjectRecord& object) { count(object, 1); }
  void remove(const ObjectRecord& object) { count(object, -1); }

  [[nodiscard]] Holdings of(Slot slot) const;
  [[nodiscard]] const std::map<codec::Recipe, Use>& codes() const { return codes_; }
  /// Of the objects that need disks: all but those sealed empty.
  [[nodiscard]] const std::map<Pattern, std::uint64_t>& patterns() const { return patterns_; }

  [[nodiscard]] const std::set<ObjectId>& open() const { return open_; }
  [[nodiscard]] const std::set<ObjectId>& lagging() const { return lagging_; }
  [[nodiscard]] const std::set<ObjectId>& damaged() const { return damaged_; }

 private:
  void count(const ObjectRecord& object, int sign);

  std::vector<Holdings> holdings_;  // by slot
  std::map<codec::Recipe, Use> codes_;
  std::map<Pattern, std::uint64_t> patterns_;
  std::set<ObjectId> open_;
  std::set<ObjectId> lagging_;
  std::set<ObjectId> damaged_;
};

}  // namespace lccr::backend
