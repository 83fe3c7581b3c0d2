#include "mount-tools/watch/monitor.h"

#include "fs/volume.h"

namespace lccr::tools {

Monitor::Monitor(const PoolFile& file, const std::string& mount_point, const std::optional<std::string>& hook)
    : pool_{"LCCRFS_POOL=" + file.id->hex(), "LCCRFS_POOL_FILE=" + file.path,
            "LCCRFS_MOUNT_POINT=" + mount_point} {
  log_always_with(pool_);
  if (hook) hook_.emplace(*hook);
}

backend::Health Monitor::look(const backend::Store& store) {
  const std::lock_guard lock(mutex_);
  backend::Health health = store.health();
  for (Event& event : finder_.look(health, fs::harmful_damage(store), system_clock().now()))
    tell(std::move(event));
  return health;
}

void Monitor::tell_of_lost_changes(const backend::Store& store, std::uint64_t files) {
  const std::lock_guard lock(mutex_);
  tell(lost_changes_event(store.health(), files));
}

void Monitor::tell(Event event) {
  const std::string line = fmt::format("{}: {}", event.name, event.message);
  report_with(event.fields, event.severity, line);
  if (!hook_) return;
  event.fields.insert(event.fields.end(), pool_.begin(), pool_.end());
  event.fields.push_back("LCCRFS_MESSAGE=" + printable(line));
  hook_->call(std::move(event.name), std::move(event.fields));
}

}  // namespace lccr::tools
