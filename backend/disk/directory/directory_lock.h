#pragma once

#include <sys/stat.h>

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "backend/disk/directory/attachment.h"

namespace lccr::backend {

/// Disk::lock(), unlock() and peek() of a directory. No call blocks. Thread-safe.
///
/// The lock is flock(2) on the label. Every mount namespace sees it, the kernel drops it when its holder
/// dies, and unlike a lock on the directory it cannot be taken by a user who may not read the disk.
class DirectoryLock : public std::enable_shared_from_this<DirectoryLock> {
 public:
  explicit DirectoryLock(std::shared_ptr<Site> site) : site_(std::move(site)) {}

  void lock(LockMode mode, Disk::Done<LockReach> done);
  void unlock();
  void peek(const std::string& name, Disk::Done<FileHead> done);

 private:
  struct Held {
    Descriptor label;
    struct stat status{};
    LockReach reach = LockReach::kUnknown;
  };

  struct Seen {
    struct stat status{};
    FileHead head;
    Descriptor file;  // kept while the lock is held, where fstat(2) cannot wait for a device
  };

  // These block. `unlocks` is unlocks_ as it was when the call was made.
  Result<LockReach> lock_now(LockMode mode, std::uint64_t unlocks);
  Result<FileHead> peek_now(const std::string& name);

  // These need mutex_.
  [[nodiscard]] std::optional<FileHead> recall(const std::string& name) const;
  void let_go();

  const std::shared_ptr<Site> site_;

  std::mutex locking_;  // one lock_now() at a time, or each would take the other for a rival

  std::mutex mutex_;  // guards all below; never held while a device or a server is waited for
  std::optional<Held> held_;
  std::uint64_t unlocks_ = 0;
  std::map<std::string, Seen> seen_;
};

}  // namespace lccr::backend
