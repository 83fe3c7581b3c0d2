#include "tests/sim/simulator/daemon.h"

#include <utility>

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
  daemon->store_ = LCCR_TRY(backend::Store::open(machine, {.locations = std::move(locations),
                                                           .access = access,
                                                           .io_timeout = kIoTimeout,
                                                           .heal_after = shape.heal_after,
                                                           .unsynced_memory = kUnsyncedMemory,
                                                           .cell_size = shape.cell_size,
                                                           .object_size = shape.object_size}));
  keep_polling(machine.clock(), daemon->store_);
  if (shape.encrypted) {
    daemon->decrypted_ =
        std::make_unique<backend::EncryptedStore>(*daemon->store_, machine, backend::SecretKey{});
  }
  backend::ObjectStore& objects = shape.encrypted ? *daemon->decrypted_ : *daemon->store_;
  daemon->volume_ = LCCR_TRY(fs::Volume::open(objects, machine.clock(),
                                              {.read_only = daemon->store_->read_only(),
                                               .create = first_time,
                                               .cache_size = shape.cache_size,
                                               .deterministic = true}));
  return daemon;
}

Status Daemon::unmount() {
  LCCR_TRY(volume_->close());
  volume_.reset();
  return store_->close();
}

}  // namespace lccr::sim
