#include "tests/sim/sim_environment.h"

#include <utility>

#include "tests/sim/sim_disk.h"

namespace lccr::sim {

std::shared_ptr<backend::Disk> SimEnvironment::disk_at(const std::string& location) {
  const std::lock_guard lock(world_);
  return std::make_shared<SimDisk>(*this, location, process_);
}

void SimEnvironment::fill_random(MutableBytes bytes) {
  const std::lock_guard lock(world_);
  random_.fill(bytes);
}

SimDevice& SimEnvironment::add_disk(const std::string& location, std::uint64_t capacity) {
  const std::lock_guard lock(world_);
  SimDevice& device = devices_.emplace_back(world_, random_.next(), capacity);
  bays_[location] = {.device = &device};
  return device;
}

std::vector<std::vector<std::string>> SimEnvironment::add_groups(unsigned groups, unsigned disks_per_group,
                                                                 std::uint64_t capacity) {
  std::vector<std::vector<std::string>> locations(groups);
  for (unsigned group = 0; group < groups; ++group) {
    for (unsigned disk = 0; disk < disks_per_group; ++disk) {
      add_disk(locations[group].emplace_back(fmt::format("/g{}/d{}", group, disk)), capacity);
    }
  }
  return locations;
}

SimDevice& SimEnvironment::device(const std::string& location) {
  const std::lock_guard lock(world_);
  return *bays_.at(location).device;
}

void SimEnvironment::unplug(const std::string& location) {
  const std::lock_guard lock(world_);
  bays_.at(location).plugged = false;
}

void SimEnvironment::plug(const std::string& location) {
  const std::lock_guard lock(world_);
  bays_.at(location).plugged = true;
}

void SimEnvironment::swap(const std::string& one, const std::string& other) {
  const std::lock_guard lock(world_);
  std::swap(bays_.at(one), bays_.at(other));
}

void SimEnvironment::ignore_locks(bool ignore) {
  const std::lock_guard lock(world_);
  locks_work_ = !ignore;
}

Result<backend::LockReach> SimEnvironment::lock(const backend::Disk* holder, const Lock& wanted) {
  if (!locks_work_) return backend::LockReach::kUnknown;
  for (const auto& [other, held] : locks_) {
    const bool shared = held.mode == backend::LockMode::kShared && wanted.mode == backend::LockMode::kShared;
    if (other != holder && held.device == wanted.device && alive(held.process) && !shared)
      return fail(EBUSY, "another process has locked the disk");
  }
  locks_[holder] = wanted;
  return backend::LockReach::kEveryone;
}

void SimEnvironment::kill_process() {
  const std::lock_guard lock(world_);
  running_ = false;
  fatal_write_ = 0;
}

void SimEnvironment::cut_power() {
  const std::lock_guard lock(world_);
  kill_process();
  for (SimDevice& device : devices_) device.lose_power();
}

void SimEnvironment::cut_power_at_write(std::uint64_t count) {
  const std::lock_guard lock(world_);
  fatal_write_ = writes_ + count;
}

void SimEnvironment::before_write(std::uint64_t count, std::function<void()> action) {
  const std::lock_guard lock(world_);
  awaited_write_ = writes_ + count;
  awaiting_action_ = std::move(action);
}

bool SimEnvironment::running() const {
  const std::lock_guard lock(world_);
  return running_;
}

void SimEnvironment::restart() {
  const std::lock_guard lock(world_);
  ++process_;
  running_ = true;
}

std::uint64_t SimEnvironment::writes() const {
  const std::lock_guard lock(world_);
  return writes_;
}

Traffic SimEnvironment::traffic() const {
  const std::lock_guard lock(world_);
  Traffic total;
  for (const SimDevice& device : devices_) total += device.traffic();
  return total;
}

void SimEnvironment::reset_traffic() {
  const std::lock_guard lock(world_);
  for (SimDevice& device : devices_) device.reset_traffic();
}

bool SimEnvironment::count_write() {
  if (++writes_ == awaited_write_) std::exchange(awaiting_action_, nullptr)();
  return writes_ == fatal_write_;
}

SimDevice* SimEnvironment::plugged_in_at(const std::string& location) const {
  const auto bay = bays_.find(location);
  return bay != bays_.end() && bay->second.plugged ? bay->second.device : nullptr;
}

}  // namespace lccr::sim
