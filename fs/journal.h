#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <vector>

#include "fs/fair_mutex.h"
#include "fs/index/transaction.h"
#include "fs/index/twins.h"
#include "fs/inode_ceiling.h"
#include "fs/log/log.h"

namespace lccr::fs {

/// An empty object, which exists while any file has a lost range.
inline constexpr std::string_view kLostRangesObject = "lost-ranges";

/// Keeps the log and the index in step: the index always equals the log's records, applied in order.
/// Thread-safe.
///
/// A change is checked against the index, then appended to the log, then applied to memory. Only the
/// first two steps can fail, and neither leaves a trace if it does.
class Journal {
 public:
  /// The last word on a change that the rules allow. No other change runs meanwhile.
  using Gate = std::function<Status(const Transaction&)>;

  struct Options {
    Database::Options database;
    bool read_only = false;
    bool salvage = false;
    IndexFiles* index = nullptr;  ///< with read_only: in place of the store's; it must outlive the journal
  };

  /// Replays the log from the position that the index holds. Writes nothing.
  ///
  /// If a change cannot be replayed because bytes are lost for good, that fails, unless nothing will be
  /// written: a `read_only` journal ends before that change, and is cut_short(). To `salvage` is to do so
  /// whatever keeps the change from being read.
  static Result<std::unique_ptr<Journal>> open(backend::ObjectStore& store, const Options& options);
  [[nodiscard]] bool cut_short() const { return cut_short_; }

  /// The store holds no volume yet.
  [[nodiscard]] bool blank() const { return ledger_.totals().inodes == 0; }
  Status make_root(Owner owner, Timestamp time);

  /// Calls `reader(View)`, and keeps changes from showing until it returns.
  template <typename Reader>
  auto read(const Reader& reader) const {
    const std::shared_lock lock(index_mutex_);
    return reader(View(index_));
  }

  /// Returns the record's subject (see rules::Subject).
  Result<std::optional<Inode>> apply(Record record, Bytes data, const Gate& gate);
  Status sync() { return log_.sync(); }
  /// Syncs, and then has the log show that it did: see Log::confirm(). No I/O if it already does.
  Status confirm();
  /// Ends the open log object, so that it can be freed.
  Status seal();
  /// As Volume::seal_objects().
  Status seal_all();

  /// Stores the index, and then frees the log objects that hold nothing live. No I/O if neither is needed.
  Status checkpoint();
  /// As checkpoint(), unless backlog().memory is below `limit` once it is this caller's turn.
  Status checkpoint_above(std::uint64_t limit);

  /// A checkpoint, and then all tables written anew, which gives back the space of keys that were dropped.
  Status compact_index();
  /// One step of giving each file of the index two whole twins. Returns what was needed before it.
  Result<Twins::Need> heal_index(std::uint64_t room);
  /// Counts the checkpoints that have freed objects. While one is at it, their space is neither in use nor
  /// free.
  [[nodiscard]] std::uint64_t freeings() const { return freeings_; }
  /// Waits for the checkpoint under way, if any, and tells whether freeings() has passed `count`.
  [[nodiscard]] bool has_freed_since(std::uint64_t count);

  /// Leaves nothing to replay.
  Status close();

  /// What a crash would have to replay.
  struct Backlog {
    std::uint64_t memory = 0;
    std::uint64_t log = 0;
    std::uint64_t index_growth = 0;  ///< as Growth::index, in all
  };
  [[nodiscard]] Backlog backlog() const;

  /// Oldest first.
  [[nodiscard]] std::vector<backend::ObjectInfo> closed_objects();
  [[nodiscard]] const Log& log() const { return log_; }
  [[nodiscard]] const Ledger& ledger() const { return ledger_; }
  [[nodiscard]] const Twins& twins() const { return *twins_; }
  [[nodiscard]] const Database& database() const { return index_.database(); }

 private:
  Journal(backend::ObjectStore& store, std::unique_ptr<Twins> twins, std::unique_ptr<Database> database);

  Status recover(const Options& options);
  Status replay(const Summary& summary);
  Status stop_replay(const Error& cause, const Options& options);
  void commit(Transaction& transaction);
  Status checkpoint_locked();
  [[nodiscard]] std::vector<ObjectId> find_dead();
  Status store_index();

  backend::ObjectStore& store_;
  const std::unique_ptr<Twins> twins_;
  bool cut_short_ = false;

  // In the order of locking. Changing index_ takes the last two, so either is enough to read it.
  std::mutex checkpoint_mutex_;
  std::mutex change_mutex_;  // also guards the end of log_, and ceiling_
  mutable FairMutex index_mutex_;

  Log log_;
  Index index_;
  Ledger ledger_;
  InodeCeiling ceiling_;
  std::atomic<std::uint64_t> unstored_log_ = 0;
  std::atomic<std::int64_t> unstored_growth_ = 0;
  std::atomic<std::uint64_t> freeings_ = 0;
};

}  // namespace lccr::fs
