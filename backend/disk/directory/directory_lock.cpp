#include "backend/disk/directory/directory_lock.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

namespace lccr::backend {
namespace {

constexpr std::uint32_t kGfs2Magic = 0x01161970;
constexpr std::uint32_t kLustreMagic = 0x0bd00bd0;
/// Filesystems that another machine or another mount may show too, with locks of its own.
constexpr std::array<std::uint32_t, 11> kSharedFilesystems = {
    FUSE_SUPER_MAGIC, NFS_SUPER_MAGIC, CIFS_SUPER_MAGIC,  SMB2_SUPER_MAGIC, CEPH_SUPER_MAGIC, V9FS_MAGIC,
    AFS_FS_MAGIC,     AFS_SUPER_MAGIC, OCFS2_SUPER_MAGIC, kGfs2Magic,       kLustreMagic};

bool is_local(const Descriptor& file) {
  struct statfs filesystem{};
  return ::fstatfs(file.get(), &filesystem) == 0 &&
         std::ranges::count(kSharedFilesystems, static_cast<std::uint32_t>(filesystem.f_type)) == 0;
}

/// Zero, or an errno value.
int try_flock(const Descriptor& file, LockMode mode) {
  return ::flock(file.get(), (mode == LockMode::kExclusive ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0 ? 0 : errno;
}

bool same_file(const struct stat& one, const struct stat& other) {
  return one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

bool same_version(const struct stat& one, const struct stat& other) {
  const auto version = [](const struct stat& status) {
    return std::tuple(status.st_nlink, status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec);
  };
  return same_file(one, other) && version(one) == version(other);
}

}  // namespace

void DirectoryLock::lock(LockMode mode, Disk::Done<LockReach> done) {
  std::unique_lock guard(mutex_);
  const std::uint64_t unlocks = unlocks_;
  guard.unlock();
  site_->engine.look([self = shared_from_this(), mode, unlocks, done = std::move(done)] {
    done(self->lock_now(mode, unlocks));
  });
}

void DirectoryLock::unlock() {
  const std::lock_guard guard(mutex_);
  ++unlocks_;
  let_go();
}

void DirectoryLock::peek(const std::string& name, Disk::Done<FileHead> done) {
  std::unique_lock guard(mutex_);
  std::optional<FileHead> known = recall(name);
  guard.unlock();
  if (known) return done(std::move(*known));
  site_->engine.look(
      [self = shared_from_this(), name, done = std::move(done)] { done(self->peek_now(name)); });
}

Result<LockReach> DirectoryLock::lock_now(LockMode mode, std::uint64_t unlocks) {
  const std::lock_guard one_at_a_time(locking_);
  const Directory directory = LCCR_TRY(Directory::open(site_->path));
  RegularFile label = LCCR_TRY(directory.open_file(kLabelName, O_RDONLY));
  {
    const std::lock_guard guard(mutex_);
    if (held_ && same_file(held_->status, label.status)) return held_->reach;
  }

  int code = try_flock(label.descriptor, mode);
  if (code == EBADF) {  // NFS grants an exclusive lock only on a file that is open for writing
    label = LCCR_TRY(directory.open_file(kLabelName, O_RDWR));
    code = try_flock(label.descriptor, mode);
  }
  if (code == EWOULDBLOCK) return fail(EBUSY, "another process has locked {}/{}", site_->path, kLabelName);
  // A filesystem that has no locks is still a disk. The pool's epochs then keep its writers apart.
  const LockReach reach =
      code == 0 && is_local(label.descriptor) ? LockReach::kEveryone : LockReach::kUnknown;

  const std::lock_guard guard(mutex_);
  let_go();
  held_ = Held{std::move(label.descriptor), label.status, reach};
  if (unlocks != unlocks_) let_go();
  return reach;
}

Result<FileHead> DirectoryLock::peek_now(const std::string& name) {
  struct stat status{};
  if (::lstat((site_->path + "/" + name).c_str(), &status) == 0) {
    // With the lock held, the file is opened: that is when a network mount asks its server.
    const std::lock_guard guard(mutex_);
    const auto seen = seen_.find(name);
    if (!held_ && seen != seen_.end() && same_version(seen->second.status, status)) return seen->second.head;
  }

  const Directory directory = LCCR_TRY(Directory::open(site_->path));
  RegularFile file = LCCR_TRY(directory.open_file(name, O_RDONLY));
  std::optional<FileHead> head;
  if (is_local(file.descriptor)) {  // the page may have left the cache, and reading it would wake the disk
    const std::lock_guard guard(mutex_);
    const auto seen = seen_.find(name);
    if (seen != seen_.end() && same_version(seen->second.status, file.status)) head = seen->second.head;
  }
  if (!head) {
    const timespec& written = file.status.st_mtim;
    head = {Blob(kPageSize), static_cast<std::uint64_t>(file.status.st_size),
            static_cast<std::uint64_t>(written.tv_sec) * std::nano::den +
                static_cast<std::uint64_t>(written.tv_nsec)};
    const Outcome got = file.descriptor.read(0, head->bytes);
    if (got < 0) return file_failure(static_cast<int>(-got), "read", site_->path, name);
    head->bytes.resize(static_cast<std::size_t>(got));
  }

  const bool quick = file.descriptor.medium() != Medium::kOther;
  const std::lock_guard guard(mutex_);
  Seen& seen = seen_[name];
  site_->engine.close(std::move(seen.file));
  seen.status = file.status;
  seen.head = *head;
  if (held_ && quick) seen.file = std::move(file.descriptor);
  return *head;
}

/// Each fsync asks, so on the usual filesystems the answer takes no other thread.
std::optional<FileHead> DirectoryLock::recall(const std::string& name) const {
  const auto seen = seen_.find(name);
  struct stat status{};
  if (seen == seen_.end() || !seen->second.file || ::fstat(seen->second.file.get(), &status) != 0) return {};
  return status.st_nlink > 0 && same_version(seen->second.status, status) ? std::optional(seen->second.head)
                                                                          : std::nullopt;
}

void DirectoryLock::let_go() {
  if (!held_) return;
  // At once where that cannot block, so that the next opener does not find it held.
  if (held_->reach == LockReach::kEveryone) ::flock(held_->label.get(), LOCK_UN);
  site_->engine.close(std::move(held_->label));
  held_.reset();
  for (auto& [name, seen] : seen_) site_->engine.close(std::move(seen.file));
}

}  // namespace lccr::backend
