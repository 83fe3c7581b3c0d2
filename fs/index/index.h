#pragma once

#include <atomic>
#include <memory>

#include "fs/index/database.h"

namespace lccr::fs {

/// An ordered map: the database, under the changes that it does not hold yet. A change goes to memory,
/// so it cannot fail, and a key that changes often is stored once for each checkpoint.
///
/// Calls that are const may run together. The others need the index to themselves.
class Index {
 public:
  explicit Index(std::unique_ptr<Database> database) : database_(std::move(database)) {}

  Result<std::optional<std::string>> get(std::string_view key) const;
  /// Visits the keys in [from, to) in order. `visit` must not call the index.
  Status scan(std::string_view from, std::string_view to, const Visitor& visit) const;

  void set(std::string key, std::optional<std::string> value);

  // A checkpoint: set the changes aside, store them while others go on, and forget them once they are
  // stored. After a failure, the next freeze adds to them.
  void freeze();
  Status store_frozen() const { return database_->store(frozen_); }
  void finish_compaction() const { database_->finish_compaction(); }
  Status compact_all() const { return database_->compact_all(); }
  Status remove_unused_tables() const { return database_->remove_unused_tables(); }
  void stop_writing() const { database_->stop_writing(); }
  /// Returns them, so that the caller can free them outside its lock.
  [[nodiscard]] Batch drop_frozen();

  /// The memory that changes take. Thread-safe.
  [[nodiscard]] std::uint64_t unstored_bytes() const { return fresh_bytes_ + frozen_bytes_; }
  [[nodiscard]] const Database& database() const { return *database_; }

 private:
  const std::unique_ptr<Database> database_;
  Batch fresh_;
  Batch frozen_;
  std::atomic<std::uint64_t> fresh_bytes_ = 0;
  std::atomic<std::uint64_t> frozen_bytes_ = 0;
};

}  // namespace lccr::fs
