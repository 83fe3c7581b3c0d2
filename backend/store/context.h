#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "backend/pool/pool.h"
#include "backend/store/coder.h"
#include "backend/store/decodings.h"

namespace lccr::backend {

/// Stripes in which a read met a bad block, until they are mended. Thread-safe.
class Suspects {
 public:
  using Suspect = std::pair<ObjectId, std::uint32_t>;

  /// Past a bound, the rest are left to the next read or scrub.
  void add(const Suspect& suspect) {
    const std::lock_guard lock(mutex_);
    if (suspects_.size() < kMost) suspects_.insert(suspect);
  }

  [[nodiscard]] std::optional<Suspect> take() {
    const std::lock_guard lock(mutex_);
    if (suspects_.empty()) return std::nullopt;
    return suspects_.extract(suspects_.begin()).value();
  }

 private:
  static constexpr std::size_t kMost = 4096;

  std::mutex mutex_;
  std::set<Suspect> suspects_;
};

/// What recovery has to tell the owner. Thread-safe.
class DroppedTails {
 public:
  void add(DroppedTail tail) {
    const std::lock_guard lock(mutex_);
    tails_.push_back(std::move(tail));
  }

  void clear() {
    const std::lock_guard lock(mutex_);
    tails_.clear();
  }

  [[nodiscard]] std::vector<DroppedTail> all() const {
    const std::lock_guard lock(mutex_);
    return tails_;
  }

 private:
  mutable std::mutex mutex_;
  std::vector<DroppedTail> tails_;
};

/// Which roles of an object can be counted on.
struct Standing {
  const Coder* coder = nullptr;
  Roles sound;

  [[nodiscard]] bool decodable() const { return coder->decodable(sound); }
};

/// What the readers, writers and repairs of one store share.
struct Context {
  Context(Environment& environment, const StoreOptions& options, Survey survey, Coders codes);

  /// How the objects that need disks stand with these alone: each way once.
  [[nodiscard]] std::vector<Standing> standings(const std::set<Slot>& slots) const;

  /// Whether these disks alone can decode every object, and are a majority if the store writes.
  [[nodiscard]] bool can_work_with(const std::set<Slot>& slots) const;

  /// Commits, unless the store is read-only: then its findings stay in memory.
  Status record() { return pool.ledger().writing() ? pool.ledger().commit() : Status{}; }

  Pool pool;
  Coders coders;
  const Duration heal_after;
  const std::uint64_t unsynced_memory;
  std::mutex membership;  ///< one change of members at a time, so that each is checked against the last
  Suspects suspects;
  DroppedTails dropped_tails;
  Decodings decodings;
  std::atomic<std::uint64_t> uses{0};  ///< reads and appends so far, by which a long job knows to yield
};

}  // namespace lccr::backend
