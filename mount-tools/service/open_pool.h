#pragma once

#include <functional>
#include <memory>
#include <thread>

#include "backend/disk/system_environment.h"
#include "backend/store.h"
#include "fs/volume.h"
#include "mount-tools/control/pool_lock.h"
#include "mount-tools/control/server.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/service/service.h"

namespace lccr::tools {

struct OpenOptions {
  backend::StoreOptions store;  ///< with the id of the locked pool
  std::string pool_file;

  // To get at the files.
  std::optional<fs::VolumeOptions> volume;
  std::optional<Secret> secret;

  // For a mount.
  std::string mount_point;
  std::function<void(const backend::Store&)> on_poll;  ///< called four times a second; must not block
};

/// A pool that this process has opened, with the threads that the store and the volume need and the control
/// socket. Each has a thread of its own, so that none can hold up another.
class OpenPool {
 public:
  /// `environment` must outlive it. A pool that is only inspected gets no thread and no socket.
  static Result<std::unique_ptr<OpenPool>> open(backend::SystemEnvironment& environment, PoolLock lock,
                                                OpenOptions options);

  /// Closes the pool if that is still to do.
  ~OpenPool();

  [[nodiscard]] backend::Store& store() { return *store_; }
  [[nodiscard]] fs::Volume& volume() { return *volume_; }  ///< only with OpenOptions::volume
  [[nodiscard]] Service& service() { return *service_; }

  /// Stops all jobs, makes everything durable, lets go of the disks, and last of all of the lock.
  Status close();

 private:
  OpenPool(PoolLock lock, OpenOptions options) : options_(std::move(options)), lock_(std::move(lock)) {}

  Status start(backend::SystemEnvironment& environment);
  Status open_store(backend::Environment& environment);
  Status open_volume(Clock& clock);
  void start_polling();
  void start_repairing();
  void start_volume_upkeep();
  void admit(const Request& request, const std::stop_token& stop) const;

  OpenOptions options_;
  PoolLock lock_;
  std::unique_ptr<backend::Store> store_;
  std::unique_ptr<backend::EncryptedStore> decrypted_;  // between the two, if the pool is encrypted
  std::unique_ptr<fs::Volume> volume_;
  std::unique_ptr<Service> service_;
  std::unique_ptr<ControlServer> server_;

  std::jthread poller_;
  std::jthread repairer_;
  std::jthread reshaper_;
  std::jthread committer_;
  std::jthread cleaner_;
};

/// For a warning or an error: which disks are not there, as in "/a is missing, /b is failed". Empty if all
/// are.
[[nodiscard]] std::string describe_absent(const backend::Health& health);

}  // namespace lccr::tools
