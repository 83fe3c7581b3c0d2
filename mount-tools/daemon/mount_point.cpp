#include "mount-tools/daemon/mount_point.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <thread>

#include "backend/base/log.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/system/descriptor.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

Status run_fusermount(std::string mount_point, Unmounting how) {
  std::string program = "fusermount3";
  std::string flags = how == Unmounting::kLazy ? "-uz" : "-u";
  const std::array<char*, 4> words = {program.data(), flags.data(), mount_point.data(), nullptr};
  pid_t child = 0;
  errno = ::posix_spawnp(&child, program.c_str(), nullptr, nullptr, words.data(), environ);
  int status = 0;
  if (errno != 0 || ::waitpid(child, &status, 0) != child) return system_failure("cannot run", program);
  if (status == 0) return {};
  return fail(EBUSY, "fusermount3 could not unmount {}, for the reason above", mount_point);
}

}  // namespace

Status check_fuse() {
  if (Descriptor(::open("/dev/fuse", O_RDWR | O_CLOEXEC))) return {};
  const int code = errno;
  if (code == EACCES && ::geteuid() != 0) {
    return {};  // fusermount3 has more rights, and says if they are too few
  }
  return fail(code,
              "cannot open /dev/fuse: {}. Run 'modprobe fuse', or give the container --device /dev/fuse",
              describe_errno(code));
}

/// Asks with statfs, which the kernel never answers from its cache.
bool is_dead(const std::string& mount_point) {
  struct statfs info{};
  return ::statfs(mount_point.c_str(), &info) != 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

Result<std::string> prepare_mount_point(const std::string& path) {
  std::string point = follow_links(absolute_path(path));
  while (mount_at(point)) {
    if (!is_dead(point)) {
      return fail(EBUSY, "a pool is already mounted at {}: unmount it, or choose another mount point", point);
    }
    LCCR_TRY(unmount(point, Unmounting::kLazy));
    report(Severity::kWarning, "cleared the dead mount at {}, whose daemon had ended", point);
  }
  struct stat info{};
  if (::stat(point.c_str(), &info) != 0) {
    if (errno != ENOENT) return system_failure("cannot mount at", point);
    return fail(ENOENT, "the mount point {} does not exist: make it with mkdir", point);
  }
  if (!S_ISDIR(info.st_mode)) return fail(ENOTDIR, "the mount point {} is not a directory", point);
  return point;
}

Status check_apart_from_disks(const std::string& mount_point, std::span<const std::string> disks) {
  LCCR_TRY(check_outside_disks(mount_point, "mount point", disks));
  for (const std::string& disk : disks) {
    if (!is_within(disk, mount_point) && !is_within(follow_links(disk), mount_point)) continue;
    return fail(EINVAL, "a mount at {} would hide the disk {}: choose another mount point", mount_point,
                disk);
  }
  return {};
}

Status check_unmounted(const std::string& mount_point, const backend::PoolId& pool) {
  const auto is_there = [&] {
    const auto mount = mount_at(mount_point);
    return mount && mount->pool == pool;
  };
  // `umount -f` cuts the connection first, also when it goes on to succeed.
  for (int look = 0; look < 100 && is_there(); ++look)
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  if (!is_there()) return {};
  if (const Status cleared = unmount(mount_point, Unmounting::kLazy); !cleared) {
    report_text(Severity::kWarning, cleared.error().message);
  }
  return fail(
      ECONNABORTED,
      "the connection to the kernel was cut while {} was in use, as by 'umount -f': mount the pool again. "
      "Only what programs stored through shared mappings and did not sync is lost",
      mount_point);
}

Status unmount(const std::string& mount_point, Unmounting how) {
  if (::geteuid() != 0) return run_fusermount(mount_point, how);
  const int flag = how == Unmounting::kLazy ? MNT_DETACH : how == Unmounting::kForced ? MNT_FORCE : 0;
  if (::umount2(mount_point.c_str(), UMOUNT_NOFOLLOW | flag) == 0) return {};
  if (errno != EBUSY) return system_failure("cannot unmount", mount_point);
  return fail(EBUSY, "{} is busy: close the files that are open there, which 'fuser -vm {}' lists",
              mount_point, shell_word(mount_point));
}

}  // namespace lccr::tools
