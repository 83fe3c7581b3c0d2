#pragma once

#include <atomic>
#include <mutex>
#include <set>

#include "backend/repair/pacer.h"
#include "backend/repair/rebuild.h"

namespace lccr::backend {

/// Brings the disks into line with the catalog. Thread-safe.
class Upkeep {
 public:
  Upkeep(Context& context, Objects& objects) : context_(context), objects_(objects) {}

  /// As Store::maintain().
  Status maintain(const Pace& pace);

  /// Takes in and audits the disks that are waiting.
  Status take_in_disks();

  /// The right to rebuild, which maintain() gives up at its next stripe.
  [[nodiscard]] std::unique_lock<std::mutex> take_turn();
  /// The same, for a job that can be stopped while another has it.
  Result<std::unique_lock<std::mutex>> await_turn(Pacer& pacer);
  [[nodiscard]] bool turn_wanted() const { return turn_wanted_ > 0; }

  /// No audit runs while it is held.
  [[nodiscard]] std::unique_lock<std::mutex> pause_intake() { return std::unique_lock(intake_mutex_); }

  /// Whether some disk that takes writes lacks shards. It walks no objects.
  [[nodiscard]] bool has_lags_to_fill() const;

  /// Rebuilds until no more can be done. It needs the turn.
  Status catch_up(Rebuild& rebuild, Pacer& pacer, bool background = false);

 private:
  [[nodiscard]] bool short_of_disks() const;
  Status mend_suspects(Pacer& pacer);

  Context& context_;
  Objects& objects_;

  std::mutex intake_mutex_;
  std::atomic<unsigned> turn_wanted_{0};
  std::mutex turn_;  // guards the next two
  std::set<ObjectId> postponed_;
  std::uint64_t admissions_when_postponed_ = 0;
};

}  // namespace lccr::backend
