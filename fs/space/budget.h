#pragma once

#include <cstdint>

#include "fs/journal.h"

namespace lccr::fs {

/// How the store's space is divided at one moment, in bytes.
///
///     | live data and index | available | slack | reserve |
///
/// Garbage and free space together make up the last three. The slack means that a full volume still has
/// garbage enough for the cleaner to gain by its work. The reserve is kept free, for a checkpoint, a
/// compaction or repair of the whole index and the copy of one object, so that a full volume can always
/// delete and clean.
struct Room {
  backend::Space store;
  std::uint64_t reserve = 0;
  std::uint64_t total = 0;  ///< for files and the index
  std::uint64_t available = 0;
  std::uint64_t leeway = 0;  ///< available, and half of the slack: for changing files that exist
  std::uint64_t index = 0;   ///< its footprint
};

/// What a change asks of the store.
struct Cost {
  std::uint64_t data = 0;  ///< the bytes after its head
  Growth growth;
  bool adds = false;  ///< it makes a name or an attribute, or gives a file more data

  /// It is never refused with ENOSPC, and may go ahead if cleaning does not help.
  [[nodiscard]] bool harmless() const { return data == 0 && growth.index <= 0; }
};

/// Decides whether a change fits.
class Budget {
 public:
  /// What admit() fails with when there is room, but only once the cleaner has made it.
  static constexpr int kMustClean = EAGAIN;

  /// `memory` is the most that changes may take while they wait for a checkpoint.
  Budget(const backend::ObjectStore& store, const Journal& journal, std::uint64_t memory);

  /// Thread-safe.
  [[nodiscard]] Room measure() const;
  /// The most memory that changes may take: a small store could not hold the checkpoint of more.
  [[nodiscard]] std::uint64_t backlog_limit() const { return backlog_limit_; }

  /// For a Journal::Gate.
  Status admit(const Cost& cost);

 private:
  const backend::ObjectStore& store_;
  const Journal& journal_;
  const std::uint64_t backlog_limit_;

  // Guarded by the journal's turn to change.
  std::uint64_t credit_ = 0;  // bytes that surely fit, so that most changes need not measure
  std::uint64_t least_stripe_ = 0;
};

}  // namespace lccr::fs
