#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "backend/catalog/catalog_file.h"
#include "backend/pool/members.h"

namespace lccr::backend {

/// The catalog, and its copies on the disks. Thread-safe.
///
/// An edit shows in memory at once, and counts once commit() has stored it on a majority. One that fails
/// to be stored is not undone: it goes with the next commit.
class Ledger {
 public:
  /// No copy will reach `limit` bytes.
  Ledger(const Members& members, PoolId pool, Catalog catalog, const CatalogHead& head, std::uint64_t limit);

  /// These run `use` under a lock, so it must not wait.
  template <typename Use>
  auto read(Use use) const {
    const std::lock_guard lock(catalog_mutex_);
    return use(std::as_const(catalog_));
  }
  template <typename Use>
  auto edit(Use use) {
    const std::lock_guard lock(catalog_mutex_);
    return use(catalog_);
  }

  [[nodiscard]] Roster roster() const;
  /// Null if there is none.
  [[nodiscard]] SharedRecord find(ObjectId id) const;
  [[nodiscard]] std::vector<SharedRecord> objects() const;

  /// Starts to write, or with zero stops. A majority must have promised `epoch` by the first commit.
  void begin(Epoch epoch);
  /// Stops writing for good: another opener has taken the pool over.
  void fence();
  /// Zero unless it has begun.
  [[nodiscard]] Epoch epoch() const { return epoch_; }
  [[nodiscard]] bool fenced() const { return fenced_; }
  [[nodiscard]] bool writing() const { return epoch() != Epoch{} && !fenced_; }

  /// Whether a commit could succeed.
  Status check_writable() const;
  [[nodiscard]] std::uint64_t snapshot_size() const;
  /// ENOSPC if the catalog should take no more objects. It keeps room for their lags and damage.
  Status check_room() const;

  /// In bytes of the catalog. A user of the store who stays within it leaves check_room() as much again, for
  /// the objects that deleting takes.
  struct Quota {
    std::uint64_t total = 0;  ///< for the records of objects
    std::uint64_t used = 0;
  };
  [[nodiscard]] Quota quota() const;

  /// Stores all edits so far. Callers at the same time share a round, and with no edit it costs nothing.
  Status commit();
  /// As commit(), and brings up to date each online disk that has room, whether or not anything changed.
  Status spread();
  /// Commits, and returns a catalog file of that state.
  Result<std::shared_ptr<const Blob>> commit_and_copy();

  /// Reads the copies past the cache, and rewrites those that are not as stored. Returns how many.
  Result<unsigned> verify();

 private:
  /// What one disk is known to hold.
  struct Copy {
    std::weak_ptr<Link> link;  // it was written over
    CatalogHead head;
    std::uint64_t size = 0;
  };
  struct Target;

  // These need commit_mutex_.
  [[nodiscard]] bool is_current(Slot slot, const SharedLink& link) const;
  Status store_next(std::shared_ptr<const Blob>* copy = nullptr);
  void deliver(std::vector<Target>& targets, const Roster& roster) const;

  const Members& members_;
  const PoolId pool_;
  const std::uint64_t limit_;
  std::atomic<Epoch> epoch_{};
  std::atomic<bool> fenced_{false};

  std::mutex commit_mutex_;  // taken before catalog_mutex_; guards the next two
  CatalogHead head_;
  std::map<Slot, Copy> copies_;
  std::atomic<std::uint64_t> roster_size_;  // when it was last stored
  std::atomic<std::uint64_t> edits_committed_;

  mutable std::mutex catalog_mutex_;
  Catalog catalog_;
};

}  // namespace lccr::backend
