#include "tests/sim/simulator/daemon.h"

#include <utility>

#include "fs/check/check.h"

namespace lccr::sim {
namespace {

/// Several stripes of a small code and none of a wide one, so that some outages cost unsynced bytes.
constexpr std::uint64_t kUnsyncedMemory = 96 * kKiB;

void keep_polling(SimClock& clock, const std::weak_ptr<backend::Store>& polled) {
  clock.after(kTick, [&clock, polled] {
    const auto store = polled.lock();
    if (!store) return;
    store->poll();
    keep_polling(clock, polled);
  });
}

}  // namespace

Result<std::unique_ptr<Daemon>> Daemon::mount(SimEnvironment& machine, const Shape& shape,
                                              std::vector<std::string> locations, backend::Access access,
                                              bool first_time) {
  auto daemon = std::make_unique<Daemon>();
  LCCR_TRY(daemon->open_store(machine, shape, std::move(locations), access));
  LCCR_TRY(daemon->open_volume(machine.clock(), shape,
                               {.read_only = daemon->store_->read_only(), .create = first_time}));
  return daemon;
}

Result<std::optional<fs::RepairReport>> Daemon::repair(SimEnvironment& machine, const Shape& shape,
                                                       std::vector<std::string> locations) {
  Daemon daemon;
  LCCR_TRY(daemon.open_store(machine, shape, std::move(locations), backend::Access::kWrite));
  fs::RepairOptions options;
  if (daemon.open_volume(machine.clock(), shape, {.read_only = true})) {
    fs::CheckReport checked = LCCR_TRY(daemon.volume_->check({}));
    if (checked.fault_count == 0 && !daemon.volume_->damaged_files().index) return std::nullopt;
    options.misplaced = std::move(checked.misplaced);
  }
  LCCR_TRY(daemon.open_volume(machine.clock(), shape, {.read_only = true, .rebuild = &options}));
  fs::RepairReport report = LCCR_TRY(daemon.volume_->describe_rebuild());
  LCCR_TRY(daemon.volume_->store_rebuild());
  return report;
}

Status Daemon::open_store(SimEnvironment& machine, const Shape& shape, std::vector<std::string> locations,
                          backend::Access access) {
  store_ = LCCR_TRY(backend::Store::open(machine, {.locations = std::move(locations),
                                                   .access = access,
                                                   .io_timeout = kIoTimeout,
                                                   .heal_after = shape.heal_after,
                                                   .unsynced_memory = kUnsyncedMemory,
                                                   .cell_size = shape.cell_size,
                                                   .object_size = shape.object_size}));
  keep_polling(machine.clock(), store_);
  if (shape.encrypted)
    decrypted_ = std::make_unique<backend::EncryptedStore>(*store_, machine, backend::SecretKey{});
  return {};
}

Status Daemon::open_volume(Clock& clock, const Shape& shape, fs::VolumeOptions options) {
  options.cache_size = shape.cache_size;
  options.table_size = shape.table_size;
  options.deterministic = true;
  volume_ = LCCR_TRY(fs::Volume::open(decrypted_ ? *decrypted_ : *store_, clock, options));
  return {};
}

Status Daemon::unmount() {
  LCCR_TRY(volume_->close());
  volume_.reset();
  return store_->close();
}

}  // namespace lccr::sim
