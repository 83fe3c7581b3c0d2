#pragma once

#include <map>
#include <set>

#include "backend/store.h"
#include "backend/store/coder.h"
#include "tests/sim/simulator/rack.h"

namespace lccr::sim {

/// Holds what the store says of itself against what the simulated disks are and hold. It looks at the devices
/// directly, so it takes no time and uses up no fault.
class StatusCheck {
 public:
  /// What a pool has to notice a disk that is unplugged, wiped, dead or hung, however slow that disk is.
  static constexpr Duration kTimeToNotice = std::chrono::seconds(12);

  StatusCheck(SimEnvironment& machine, Rack& rack) : machine_(machine), rack_(rack) {}

  /// Throws a Violation at the first untruth. Not for a pool that has been ruined.
  void look(const backend::Store& store);

 private:
  using DiskIds = std::set<backend::DiskId>;

  struct Watched {
    backend::DiskId id;  ///< on the last sound label that it had
    std::uint64_t interventions = 0;
    std::optional<Instant> out_since;
  };

  /// The disks that have been out for so long that the pool must know.
  DiskIds find_disks_out();
  void check_disks(const backend::Health& health, const DiskIds& out) const;
  void check_tolerance(const backend::Store& store, const backend::Health& health, const DiskIds& out);
  void check_damage(const backend::Store& store);
  [[nodiscard]] std::optional<backend::Catalog> newest_catalog(const backend::PoolId& pool) const;

  SimEnvironment& machine_;
  Rack& rack_;
  std::map<const SimDevice*, Watched> devices_;
  std::set<backend::ObjectId> sealed_whole_;
  backend::Coders coders_;
};

}  // namespace lccr::sim
