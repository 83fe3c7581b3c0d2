// What a directory lies on, so that disks which fill or fail together can be told.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

#include "backend/disk/disk.h"

namespace lccr::backend {

/// These numbers are for comparing, and last only while the filesystem is mounted.
struct Backing {
  std::uint64_t filesystem = 0;  ///< the subvolumes of one btrfs have the same
  std::uint64_t device = 0;      ///< the whole disk beneath it, or the filesystem if there is no single one
};

/// Blocks.
Result<Backing> backing_of(const std::string& path);

/// Goes from a partition to its disk, and from a mapped device, such as LUKS, to the only one beneath it.
[[nodiscard]] dev_t whole_disk_of(dev_t device, const std::string& sysfs = "/sys");

/// Measures the filesystem at a path. While that stays the same, it opens nothing. Thread-safe.
class SpaceGauge {
 public:
  explicit SpaceGauge(std::string path) : path_(std::move(path)) {}

  /// Blocks.
  Result<DiskSpace> read();

 private:
  using Mount = std::pair<dev_t, unsigned long>;  // a device's number passes to others, so with f_fsid

  Result<Backing> backing_on(const Mount& mount);

  const std::string path_;
  std::mutex mutex_;  // guards known_; never held over a system call
  std::optional<std::pair<Mount, Backing>> known_;
};

}  // namespace lccr::backend
