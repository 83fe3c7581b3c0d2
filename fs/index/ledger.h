#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <set>
#include <span>

#include "fs/index/view.h"

namespace lccr::fs {

/// What an extent counts for beyond its data: about the head that it gets when the cleaner moves it. So
/// an object of tiny extents that have just been moved does not look worth cleaning.
inline constexpr std::uint64_t kExtentOverhead = 24;

/// The counts that nearly every change touches: live bytes by log object, and the totals. They are kept
/// in memory, and join the index at each checkpoint. Thread-safe.
class Ledger {
 public:
  struct Posting {
    ObjectId object{};
    std::int64_t bytes = 0;
  };

  /// EIO unless the counts add up as the summary says: one that is missing would have its object freed.
  Status load(const View& view, const Summary& summary);
  void post(std::span<const Posting> postings, const Totals& totals);
  /// Sets the counts that have changed, and the summary.
  void save(Index& index, Position position, std::uint64_t sequence);
  /// The index was compacted whole. Not beside a transaction.
  void forget_garbage(std::uint64_t bytes);

  [[nodiscard]] Totals totals() const;
  [[nodiscard]] std::uint64_t live(ObjectId object) const;
  [[nodiscard]] std::uint64_t live() const;

 private:
  mutable std::mutex mutex_;
  Totals totals_;
  std::map<ObjectId, std::uint64_t> live_;  // no zeros
  std::uint64_t all_live_ = 0;
  std::set<ObjectId> changed_;
};

}  // namespace lccr::fs
