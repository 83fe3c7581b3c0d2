#pragma once

#include <memory>
#include <string>
#include <vector>

#include "backend/crypto/encrypted_store.h"
#include "backend/store.h"
#include "fs/repair/repair.h"
#include "fs/volume.h"
#include "tests/sim/sim_environment.h"
#include "tests/sim/simulator/shape.h"

namespace lccr::sim {

inline constexpr Duration kTick = std::chrono::milliseconds(250);
inline constexpr Duration kIoTimeout = std::chrono::seconds(3);

/// The real store and volume, as one process has them. To destroy it without unmount() is a crash.
///
/// The store is polled from the clock, and so also in the middle of any call that waits for a disk.
class Daemon {
 public:
  static Result<std::unique_ptr<Daemon>> mount(SimEnvironment& machine, const Shape& shape,
                                               std::vector<std::string> locations, backend::Access access,
                                               bool first_time);
  /// As `check --repair` does. Nothing if the pool needs none.
  static Result<std::optional<fs::RepairReport>> repair(SimEnvironment& machine, const Shape& shape,
                                                        std::vector<std::string> locations);
  Status unmount();

  [[nodiscard]] backend::Store& store() const { return *store_; }
  [[nodiscard]] fs::Volume& volume() const { return *volume_; }
  [[nodiscard]] backend::Sealer sealer() const {
    return [this] { return volume_->seal_objects(); };
  }

 private:
  Status open_store(SimEnvironment& machine, const Shape& shape, std::vector<std::string> locations,
                    backend::Access access);
  Status open_volume(Clock& clock, const Shape& shape, fs::VolumeOptions options);

  std::shared_ptr<backend::Store> store_;
  std::unique_ptr<backend::ObjectStore> decrypted_;
  std::unique_ptr<fs::Volume> volume_;
};

}  // namespace lccr::sim
