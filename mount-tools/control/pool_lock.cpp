#include "mount-tools/control/pool_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mount-tools/system/failure.h"

namespace lccr::tools {
namespace {

constexpr const char* kDirectory = "/run/lock";
constexpr mode_t kReadableByAll = 0444;

/// Reading is enough for flock, so any user can take over a file that another left. O_CREAT is kept off an
/// existing file, where fs.protected_regular would refuse it even to root.
Descriptor open_lock_file(const std::string& path, bool create) {
  constexpr int kFlags = O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
  while (true) {
    Descriptor existing(::open(path.c_str(), kFlags));
    if (existing || errno != ENOENT || !create) return existing;

    if (::mkdir(kDirectory, 0) == 0) ::chmod(kDirectory, S_ISVTX | ACCESSPERMS);  // a bare container has none
    Descriptor made(::open(path.c_str(), kFlags | O_CREAT | O_EXCL, kReadableByAll));
    if (made) ::fchmod(made.get(), kReadableByAll);  // whatever the umask
    if (made || errno != EEXIST) return made;
  }
}

/// False if the last holder removed the file between our open and our flock.
bool still_named(const Descriptor& file) {
  struct stat info{};
  return ::fstat(file.get(), &info) == 0 && info.st_nlink > 0;
}

}  // namespace

std::string socket_path(const backend::PoolId& pool, uid_t user) {
  return fmt::format("{}/lccrfs-{}.{}.sock", kDirectory, pool.hex(), user);
}

std::string PoolLock::path(const backend::PoolId& pool) {
  return fmt::format("{}/lccrfs-{}.lock", kDirectory, pool.hex());
}

Result<std::optional<PoolLock>> PoolLock::try_take(const backend::PoolId& pool, Mode mode) {
  const std::string name = path(pool);
  const bool exclusive = mode == Mode::kExclusive;
  while (true) {
    Descriptor file = open_lock_file(name, exclusive);
    if (!file && errno == ENOENT && !exclusive) return PoolLock({}, {});
    if (!file) return system_failure("cannot open the pool's lock", name);
    if (::flock(file.get(), (exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0) {
      if (errno == EWOULDBLOCK) return std::nullopt;
      return system_failure("cannot lock", name);
    }
    if (still_named(file)) return PoolLock(std::move(file), exclusive ? name : "");
  }
}

void PoolLock::release() {
  if (!file_) return;
  if (!removable_.empty()) ::unlink(removable_.c_str());  // another user's file stays, and does no harm
  ::flock(file_.get(), LOCK_UN);
  file_ = Descriptor();
}

}  // namespace lccr::tools
