#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>

#include "backend/disk/system_environment.h"
#include "backend/store.h"
#include "fs/fuse/volume_slot.h"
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
  std::function<void()> on_suspended;                  ///< called in its place while there is no store
  std::function<void(const backend::Store&, std::uint64_t files)> on_lost_changes;
};

/// A pool that this process has opened, with the threads that the store and the volume need and the control
/// socket. Each has a thread of its own, so that none can hold up another.
///
/// A mount can drop its store and volume as a crash would, and open them anew, while the socket and the slot
/// stay. That is how it recovers from another opener, from lost writes and from a lack of disks.
class OpenPool {
 public:
  /// `environment` must outlive it. A pool that is only inspected gets no thread and no socket.
  static Result<std::unique_ptr<OpenPool>> open(backend::SystemEnvironment& environment, PoolLock lock,
                                                OpenOptions options);

  /// Closes the pool if that is still to do.
  ~OpenPool();

  // Not while keep_open() is at work.
  [[nodiscard]] bool is_open() const { return store_ != nullptr; }
  [[nodiscard]] backend::Store& store() { return *store_; }
  [[nodiscard]] fs::Volume& volume() { return *volume_; }  ///< only with OpenOptions::volume
  [[nodiscard]] Service& service() { return *service_; }

  // For a mount, at any time.
  [[nodiscard]] fs::VolumeSlot& slot() { return *slot_; }
  /// As Service::serve(). A job that a reopening stops goes on after it.
  Result<Outcome> serve(const Request& request, const Caller& caller);
  [[nodiscard]] std::optional<backend::Health> health_if_open_to_write();

  /// Is told what the kernel must forget, once the new volume serves requests.
  using OnReopened = std::function<void(const std::optional<fs::StaleNames>& stale, bool read_only)>;
  /// Opens the pool anew whenever the store asks for that. The thread must end before close().
  [[nodiscard]] std::jthread keep_open(OnReopened on_reopened);

  /// Stops all jobs, makes everything durable, lets go of the disks, and last of all of the lock.
  Status close();

 private:
  /// What is known of a store that has been dropped.
  struct Dropped {
    bool had_majority = false;
    bool read_only = false;
    std::vector<backend::ObjectInfo> objects;
  };

  OpenPool(backend::SystemEnvironment& environment, PoolLock lock, OpenOptions options)
      : environment_(environment), options_(std::move(options)), lock_(std::move(lock)) {}

  Status start();
  Status open_store(backend::Access access);
  Status open_volume();
  [[nodiscard]] Opener opener() const;
  [[nodiscard]] fs::VolumeSlot::Occupant occupant() const;
  void start_upkeep();
  void stop_upkeep();
  void start_polling();
  void start_repairing();
  void start_volume_upkeep();
  void admit(const Request& request, const std::stop_token& stop) const;

  // In reopening.cpp.
  void reopen(backend::Reopening why, Duration pause, const std::stop_token& stop,
              const OnReopened& on_reopened);
  Dropped drop();
  void drop_store();
  /// Yields whether the files may have been changed elsewhere.
  Result<bool> open_again(const Dropped& dropped, backend::Access access);
  void suspend_for(std::string reason);
  Result<Outcome> status_while_suspended(const Request& request, const Caller& caller);

  backend::SystemEnvironment& environment_;
  OpenOptions options_;
  PoolLock lock_;
  bool closed_ = false;
  std::optional<backend::SecretKey> key_;
  std::unique_ptr<backend::Store> store_;
  std::unique_ptr<backend::EncryptedStore> decrypted_;  // between the two, if the pool is encrypted
  std::unique_ptr<fs::Volume> volume_;
  bool volume_read_only_ = false;
  std::unique_ptr<Service> service_;
  std::optional<fs::VolumeSlot> slot_;  // a Use of it keeps the store, the volume and the service too
  std::unique_ptr<ControlServer> server_;

  mutable std::mutex mutex_;  // guards the next two, and the locations in options_
  std::string suspension_;    // for `status`; empty unless a reopening is under way
  std::optional<LostChanges> lost_changes_;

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
