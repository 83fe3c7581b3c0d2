#pragma once

#include <map>
#include <mutex>
#include <optional>

#include "backend/base/clock.h"
#include "fs/space/budget.h"
#include "fs/space/evacuation.h"

namespace lccr::fs {

/// Turns garbage in the log into free space: it empties the object with the largest share of garbage, and
/// has a checkpoint free it. It also has the index compacted once much of that is garbage. Thread-safe.
class Cleaner {
 public:
  Cleaner(const backend::ObjectStore& store, Journal& journal, const Budget& budget, const Clock& clock)
      : store_(store), journal_(journal), budget_(budget), clock_(clock) {}

  /// One bounded step. False if nothing is worth doing. It does more for less when the volume is `quiet`.
  Result<bool> step(bool quiet, std::vector<backend::Damage> damage);

  /// Cleans until the reserve is free. ENOSPC if it cannot be.
  Status make_room();
  /// For a change that does not fit. False if the index takes no more room than it needs.
  Result<bool> shrink_index();

 private:
  enum class Need { kBusy, kQuiet, kUrgent };
  enum class Work { kNone, kCopied, kFreed, kSetBack };

  struct Survey {
    std::uint64_t dead = 0;  ///< what a checkpoint would free
    std::optional<backend::ObjectInfo> victim;
    bool victim_is_open = false;
  };

  /// An object that could not be emptied.
  struct Setback {
    std::uint64_t live = 0;
    Instant retry;
  };

  Result<Work> work(Need need, const Room& room);
  Survey survey(Need need, const Room& room);
  [[nodiscard]] bool is_worth_it(const backend::ObjectInfo& object, Need need, const Room& room) const;
  [[nodiscard]] bool is_damaged(ObjectId object) const;
  [[nodiscard]] bool is_index_worth_it(Need need, const Room& room) const;
  Result<Work> evacuate();

  const backend::ObjectStore& store_;
  Journal& journal_;
  const Budget& budget_;
  const Clock& clock_;

  std::mutex mutex_;                   // held for a whole step; before the journal's locks
  std::optional<Position> rested_at_;  // the end of the log when a quiet volume last needed nothing
  std::optional<Evacuation> evacuation_;
  std::map<ObjectId, Setback> setbacks_;
  std::vector<backend::Damage> damage_;  // as of the last step
};

}  // namespace lccr::fs
