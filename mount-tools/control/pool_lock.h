// A pool has one opener at a time. The lock is a file in /run/lock, named for the pool's id: it keeps no disk
// busy, every user and every systemd unit sees it, and the kernel lets go of it when its holder dies.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

#include "backend/base/ids.h"
#include "codec/result.h"
#include "mount-tools/system/descriptor.h"

namespace lccr::tools {

/// Where the lock's holder listens. The user is part of the name, because nobody else could remove a socket
/// that a killed holder left behind.
[[nodiscard]] std::string socket_path(const backend::PoolId& pool, uid_t user);

class PoolLock {
 public:
  enum class Mode {
    kExclusive,
    kGlance,  ///< waits for an opener, and creates no file; it keeps openers out only where one exists
  };

  /// Nothing if another process holds it.
  static Result<std::optional<PoolLock>> try_take(const backend::PoolId& pool, Mode mode);

  /// The file, for messages.
  [[nodiscard]] static std::string path(const backend::PoolId& pool);

  PoolLock(PoolLock&&) = default;
  PoolLock& operator=(PoolLock&&) = delete;
  ~PoolLock() { release(); }

  /// Call it before the process ends: a thread stuck on a hung disk would keep the descriptor open.
  void release();

 private:
  PoolLock(Descriptor file, std::string removable)
      : file_(std::move(file)), removable_(std::move(removable)) {}

  Descriptor file_;
  std::string removable_;  // the file's path, if it goes with the lock
};

}  // namespace lccr::tools
