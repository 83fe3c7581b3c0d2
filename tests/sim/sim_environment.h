#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "backend/disk/environment.h"
#include "tests/sim/random.h"
#include "tests/sim/sim_clock.h"
#include "tests/sim/sim_device.h"

namespace lccr::sim {

/// A machine in memory, on which a seed decides everything. It must outlive its disks. Thread-safe.
///
///     SimEnvironment machine(seed);
///     const auto groups = machine.add_groups(3, 6);  // "/g0/d0" to "/g2/d5"
///     ... make a pool, open it, write ...
///     machine.device("/g1/d2").inject(Fault::kFailedSync);
///     machine.cut_power();
///     ... destroy the store ...
///     machine.restart();
class SimEnvironment final : public backend::Environment {
 public:
  static constexpr std::uint64_t kDefaultCapacity = kGiB;

  explicit SimEnvironment(std::uint64_t seed) : random_(seed) {}

  [[nodiscard]] std::shared_ptr<backend::Disk> disk_at(const std::string& location) override;
  [[nodiscard]] SimClock& clock() override { return clock_; }
  void fill_random(MutableBytes bytes) override;
  void offload(const std::function<void()>& work) override {
    if (!spare_cores_stalled_) work();
  }

  /// Plugs in a new, empty device, in place of any that is there.
  SimDevice& add_disk(const std::string& location, std::uint64_t capacity = kDefaultCapacity);
  /// Returns the locations, by group.
  std::vector<std::vector<std::string>> add_groups(unsigned groups, unsigned disks_per_group,
                                                   std::uint64_t capacity = kDefaultCapacity);
  /// Plugged in or not. The reference lasts as long as the environment.
  [[nodiscard]] SimDevice& device(const std::string& location);

  /// The location leads nowhere. The device keeps its cache, unless it is told to lose_power().
  void unplug(const std::string& location);
  void plug(const std::string& location);
  /// Two devices trade locations.
  void swap(const std::string& one, const std::string& other);

  /// From now on no lock keeps anyone out, as between two machines that mount the disks over a network.
  void ignore_locks(bool ignore = true);

  /// From now on offloaded work is never begun, as on a machine that is busy with other things.
  void stall_spare_cores() { spare_cores_stalled_ = true; }

  /// Every call on every Disk fails from now on, and has no effect. Unsynced writes stay in the caches.
  void kill_process();
  /// Kills the process, and every device loses power.
  void cut_power();
  /// Cuts it in the middle of the `count`th call from now that changes a device: a write, sync, put, remove
  /// or write_label. Zero calls that off.
  void cut_power_at_write(std::uint64_t count);
  /// Runs `action` just before the `count`th such call from now takes effect, in place of any earlier
  /// action. It may inject faults and unplug, but not release a hung device.
  void before_write(std::uint64_t count, std::function<void()> action);
  /// False from a kill or a cut until restart().
  [[nodiscard]] bool running() const;
  /// Starts a new process. The disks of the old one stay dead.
  void restart();

  /// The calls so far that cut_power_at_write() counts.
  [[nodiscard]] std::uint64_t writes() const;
  /// Over all devices.
  [[nodiscard]] Traffic traffic() const;
  void reset_traffic();

 private:
  friend class SimDisk;

  struct Lock {
    const SimDevice* device = nullptr;
    std::uint64_t process = 0;
    backend::LockMode mode{};
  };

  struct Bay {
    SimDevice* device = nullptr;
    bool plugged = true;
  };

  // For SimDisk, which holds world_.
  [[nodiscard]] bool alive(std::uint64_t process) const { return running_ && process == process_; }
  [[nodiscard]] SimDevice* plugged_in_at(const std::string& location) const;
  /// True if the power is to fail during this one.
  bool count_write();
  Result<backend::LockReach> lock(const backend::Disk* holder, const Lock& wanted);

  mutable std::recursive_mutex world_;  // guards all below, the devices and the disks; no callback holds it
  Random random_;
  std::map<const backend::Disk*, Lock> locks_;  // outlives the devices, whose held calls own disks
  bool locks_work_ = true;
  std::deque<SimDevice> devices_;
  std::map<std::string, Bay> bays_;
  std::uint64_t process_ = 0;
  bool running_ = true;
  std::uint64_t writes_ = 0;
  std::uint64_t fatal_write_ = 0;
  std::uint64_t awaited_write_ = 0;
  std::function<void()> awaiting_action_;

  std::atomic<bool> spare_cores_stalled_{false};
  SimClock clock_;
};

}  // namespace lccr::sim
