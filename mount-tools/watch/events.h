// What the owner of a mounted pool wants to be told, found by comparing one look at it with the last.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "backend/base/clock.h"
#include "backend/health.h"
#include "backend/object_store.h"
#include "mount-tools/system/logging.h"

namespace lccr::tools {

struct Event {
  std::string name;  ///< such as disk_failed: docs/monitoring.md lists them
  Severity severity = Severity::kInfo;
  std::string message;
  Fields fields;  ///< the facts, each as LCCRFS_NAME=value
};

/// An outage has cost the unsynced changes to so many files and directories.
[[nodiscard]] Event lost_changes_event(const backend::Health& health, std::uint64_t files);

class EventFinder {
 public:
  /// A scrub of a dying pool finds new damage all the time.
  static constexpr Duration kBetweenLosses = std::chrono::minutes(1);

  /// A disk that was left behind has this long to catch up before the pool is told as degraded.
  static constexpr Duration kGraceForSlowDisks = std::chrono::minutes(1);

  /// The first look compares with a sound pool, so that what is wrong from the start is told too.
  [[nodiscard]] std::vector<Event> look(const backend::Health& health,
                                        std::span<const backend::Damage> damage, Instant now);

 private:
  using Events = std::vector<Event>;

  [[nodiscard]] bool in_grace(const backend::Health& health, Instant now);
  void compare_disks(const backend::Health& health, Events& events);
  void compare_notices(const backend::Health& health, Events& events);
  void compare_shapes(const backend::Health& health, Events& events);
  void compare_scrubs(const backend::Health& health, Events& events);
  void compare_damage(std::span<const backend::Damage> damage, Instant now, Events& events);
  void compare_states(const backend::Health& health, Events& events);

  bool first_ = true;
  std::map<backend::DiskId, backend::DiskState> disks_;
  bool repairing_ = false;  // a disk has come, or lagged, since the last repair ended
  bool stranded_ = false;   // absent disks held data
  bool reshaping_ = false;
  std::optional<Instant> slow_since_;
  std::set<backend::DiskId> unreliable_;
  std::size_t dropped_tails_ = 0;
  std::optional<backend::ScrubRecord> scrub_;
  std::vector<backend::Damage> damage_;  // as last told
  std::optional<Instant> loss_told_;
  backend::PoolState state_ = backend::PoolState::kHealthy;
};

}  // namespace lccr::tools
