#include "mount-tools/daemon/remount.h"

#include <fcntl.h>
#include <fmt/ranges.h>
#include <sys/mount.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "backend/base/log.h"
#include "mount-tools/daemon/mount_point.h"
#include "mount-tools/system/descriptor.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

struct MountFlag {
  std::string_view on;
  std::string_view off;
  unsigned long bit;
};

constexpr auto kChangeable = std::to_array<MountFlag>({{"ro", "rw", MS_RDONLY},
                                                       {"nosuid", "suid", MS_NOSUID},
                                                       {"nodev", "dev", MS_NODEV},
                                                       {"noexec", "exec", MS_NOEXEC},
                                                       {"nosymfollow", "symfollow", MS_NOSYMFOLLOW}});

unsigned long flags_after(const MountEntry& mount, const MountOptions& options) {
  unsigned long flags = mount.has("sync") ? MS_SYNCHRONOUS : 0;  // the kernel keeps those of atime by itself
  for (const std::vector<std::string>* list : {&mount.options, &options.given}) {
    for (const std::string& option : *list) {
      for (const MountFlag& flag : kChangeable) {
        if (option == flag.on) flags |= flag.bit;
        if (option == flag.off) flags &= ~flag.bit;
      }
    }
  }
  return flags;
}

/// The daemon acts on these, and hears nothing of a remount.
Status check_unchanged(const MountEntry& mount, const fs::SessionOptions& wanted) {
  const std::string_view added = wanted.sync && !mount.has("sync")                    ? "sync"
                                 : wanted.dirsync && !mount.has("dirsync")            ? "dirsync"
                                 : wanted.strict_access_times && mount.has("noatime") ? "strictatime"
                                                                                      : "";
  if (added.empty()) return {};
  return fail(EINVAL, "a remount cannot add {}: unmount {}, and mount it again", added, mount.point);
}

/// No error, because mount(8) repeats all that the line of fstab holds.
void warn_of_kept_options(const MountOptions& options) {
  std::vector<std::string> kept;
  for (const std::string& option : options.given) {
    for (const char* name :
         {"io_timeout", "heal_after", "scrub_interval", "hook", "cache_size", "io_engine"}) {
      if (option.starts_with(std::string(name) + "=")) kept.emplace_back(name);
    }
  }
  if (!kept.empty()) report(Severity::kWarning, "a remount does not change {}", fmt::join(kept, ", "));
}

}  // namespace

Status make_writable(const std::string& mount_point) {
  for (const MountEntry& mount : all_mounts()) {  // with no look at the mount itself, which we serve
    if (mount.point != mount_point) continue;
    const unsigned long flags = flags_after(mount, {}) & ~std::uint64_t{MS_RDONLY};
    if (::mount(nullptr, mount_point.c_str(), nullptr, MS_REMOUNT | flags, nullptr) == 0) return {};
    return system_failure("cannot remount", mount_point);
  }
  return fail(ENOENT, "the pool is no longer mounted at {}", mount_point);
}

Status remount(const std::string& mount_point, const MountOptions& options) {
  const auto mount = mount_at(mount_point);
  if (!mount) return fail(EINVAL, "no pool is mounted at {}: leave out remount", mount_point);
  const std::string& point = mount->point;
  if (is_dead(point)) return fail(ENOTCONN, "the daemon of {} has ended: mount the pool again", point);
  LCCR_TRY(check_unchanged(*mount, options.session));

  const unsigned long flags = flags_after(*mount, options);
  const bool read_only = (flags & MS_RDONLY) != 0;
  if (!read_only && ::getxattr(point.c_str(), fs::kOpenedReadOnly, nullptr, 0) >= 0) {
    return fail(EROFS, "the pool at {} was opened read-only: unmount it, and mount it again", point);
  }
  if (::mount(nullptr, point.c_str(), nullptr, MS_REMOUNT | flags, nullptr) != 0) {
    if (errno == EPERM) return fail(EPERM, "only root can remount {}", point);
    if (errno != EBUSY) return system_failure("cannot remount", point);
    return fail(EBUSY, "{} is busy: close the files that are open for writing, which 'fuser -vm {}' lists",
                point, shell_word(point));
  }
  warn_of_kept_options(options);
  if (!read_only) return {};
  // No page is dirty, for the kernel refuses while a file is mapped for writing.
  const Descriptor root(::open(point.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (root && ::fsync(root.get()) == 0) return {};
  return system_failure("the mount is read-only now, but cannot make the last changes durable in", point);
}

}  // namespace lccr::tools
