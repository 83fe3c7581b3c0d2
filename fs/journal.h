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
#include "fs/log/log.h"

namespace lccr::fs {

/// Keeps the log and the index in step: the index always equals the log's records, applied in order.
/// Thread-safe.
///
/// A change is checked against the index, then appended to the log, then applied to memory. Only the
/// first two steps can fail, and neither leaves a trace if it does.
class Journal {
 public:
  /// The last word on a change that the rules allow. No other change runs meanwhile.
  using Gate = std::function<Status(const Transaction&)>;

  /// Replays the log from the position that the index holds. Writes nothing.
  ///
  /// If a record cannot be replayed because bytes are lost for good, that fails, unless nothing will be
  /// written: a `read_only` journal ends before that record, and is cut_short(). To `salvage` is to do so
  /// whatever keeps the record from being read.
  static Result<std::unique_ptr<Journal>> open(backend::ObjectStore& store, const Database::Options& options,
                                               bool read_only, bool salvage);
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
  Result<std::optional<Inode>> apply(const Record& record, Bytes data, const Gate& gate);
  Status sync() { return log_.sync(); }
  /// Ends the open log object, so that it can be freed.
  Status seal();
  /// As Volume::seal_objects().
  Status seal_all();

  /// Stores the index, and then frees the log objects that hold nothing live. No I/O if neither is needed.
  Status checkpoint();
  /// As checkpoint(), unless backlog().memory is below `limit` once it is this caller's turn.
  Status checkpoint_above(std::uint64_t limit);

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
  };
  [[nodiscard]] Backlog backlog() const { return {index_.unstored_bytes(), unstored_log_}; }

  /// Oldest first.
  [[nodiscard]] std::vector<backend::ObjectInfo> closed_objects();
  [[nodiscard]] const Log& log() const { return log_; }
  [[nodiscard]] const Ledger& ledger() const { return ledger_; }
  [[nodiscard]] const Database& database() const { return index_.database(); }

 private:
  Journal(backend::ObjectStore& store, std::unique_ptr<Database> database);

  Status recover(bool read_only, bool salvage);
  Status stop_replay(const backend::ObjectInfo& object, const Error& cause, bool read_only, bool salvage);
  Status replay(Position from);
  Status store_index();

  backend::ObjectStore& store_;
  bool cut_short_ = false;

  // In the order of locking. Changing index_ takes the last two, so either is enough to read it.
  std::mutex checkpoint_mutex_;
  std::mutex change_mutex_;  // also guards the end of log_
  mutable FairMutex index_mutex_;

  Log log_;
  Index index_;
  Ledger ledger_;
  std::atomic<std::uint64_t> unstored_log_ = 0;
  std::atomic<std::uint64_t> freeings_ = 0;
};

}  // namespace lccr::fs
