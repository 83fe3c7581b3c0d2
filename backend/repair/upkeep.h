#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <set>
#include <span>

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

  /// Takes in members that are offline or failed, now, and clears the error counts of those that work. Fails
  /// naming each that does not.
  Status put_online(std::span<const Slot> slots);

  /// Reads again all that is recorded as lost, and takes back what no longer is.
  Status recheck_damage(Pacer& pacer);
  Status mend_suspects(Pacer& pacer);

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
  void suspect_damage();

  Context& context_;
  Objects& objects_;

  std::mutex intake_mutex_;  // guards the next
  Instant next_patrol_ = Instant::min();
  std::optional<std::uint64_t> admissions_at_recheck_;  // only maintain() uses these two
  Instant next_recheck_ = Instant::min();
  std::atomic<unsigned> turn_wanted_{0};
  std::mutex turn_;               // guards the next three
  std::set<ObjectId> postponed_;  // until a disk is taken in, or this time
  Instant postponed_until_ = Instant::max();
  std::uint64_t admissions_when_postponed_ = 0;
};

}  // namespace lccr::backend
