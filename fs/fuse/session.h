#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "codec/result.h"

namespace lccr::fs {

class VolumeSlot;
struct StaleNames;

struct SessionOptions {
  std::string source;        ///< what mount(8) and df show; any bytes. The type is always fuse.lccrfs.
  bool read_only = false;    ///< for the kernel; the volume may refuse changes without it
  bool allow_other = false;  ///< the kernel checks permissions either way
  bool sync = false;         ///< every change is durable when its call returns
  bool dirsync = false;      ///< every change of names is
  bool strict_access_times = false;  ///< every read moves atime; else none does
  bool follow_links = true;
  unsigned max_read = 0;  ///< the largest read that the kernel may ask for, or 0 to leave that to it
  std::vector<std::string> fuse_options;  ///< one each, such as "noexec"; nosuid and nodev are the default

  /// Called once, from a thread of run(), when the kernel has begun to talk: the mount is usable.
  std::function<void()> on_ready;
  /// The kernel does not tell a daemon of a remount. Asked before each change of atime.
  std::function<bool()> is_remounted_read_only;
};

/// The root has this extended attribute, unlisted, if a remount cannot make the mount writable.
inline constexpr const char* kOpenedReadOnly = "system.lccrfs.read_only";

/// A volume, mounted through FUSE. It installs no signal handler that ends the process or the session.
class Session {
 public:
  /// EINVAL, naming it, for an option that FUSE does not know. Mounts nothing.
  static Status check_options(const SessionOptions& options);

  /// `slot` must outlive the session. Programs that touch the mount wait until run() is called.
  static Result<std::unique_ptr<Session>> mount(VolumeSlot& slot, const std::string& mount_point,
                                                SessionOptions options);

  /// Unmounts, lazily, if the volume is still mounted. run() must have returned.
  virtual ~Session() = default;

  /// Serves requests on several threads until the volume is unmounted or stop() is called.
  virtual Status run() = 0;

  /// The slot has a volume that differs from the last. Has the kernel drop those names, and the attributes,
  /// listings and pages of every inode. Not from a thread that serves requests.
  virtual Status drop_caches(const StaleNames& stale) = 0;

  /// Has the kernel hand over what it has cached, and makes run() return, even if files are open. It may
  /// be called from any thread, at any time and more than once, but not from a signal handler.
  virtual void stop() = 0;
};

}  // namespace lccr::fs
