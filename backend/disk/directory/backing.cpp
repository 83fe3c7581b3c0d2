#include "backend/disk/directory/backing.h"

#include <fcntl.h>
#include <linux/btrfs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "backend/disk/directory/directory.h"
#include "backend/disk/directory/reserve.h"

namespace lccr::backend {
namespace {

constexpr unsigned kMostDeviceLayers = 16;

/// Of a block device's folder in sysfs.
std::optional<dev_t> number_of_device(const std::filesystem::path& folder) {
  std::ifstream file(folder / "dev");
  unsigned high = 0;
  unsigned low = 0;
  char colon = 0;
  if (file >> high >> colon >> low) return makedev(high, low);
  return std::nullopt;
}

std::optional<dev_t> only_device_in(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::directory_iterator entry(folder, error);
  if (entry == std::filesystem::directory_iterator()) return std::nullopt;
  const std::filesystem::path first = entry->path();
  if (entry.increment(error) != std::filesystem::directory_iterator()) return std::nullopt;
  return number_of_device(first);
}

/// Each subvolume has a device number and an f_fsid of its own. Only the filesystem's UUID is common to them.
std::optional<Backing> backing_in_btrfs(const std::string& path) {
  const Descriptor directory(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  btrfs_ioctl_fs_info_args info{};
  if (!directory || ::ioctl(directory.get(), BTRFS_IOC_FS_INFO, &info) != 0) return std::nullopt;

  std::string uuid;
  for (std::size_t i = 0; i < sizeof info.fsid; ++i) {
    uuid += fmt::format("{}{:02x}", i == 4 || i == 6 || i == 8 || i == 10 ? "-" : "", info.fsid[i]);
  }
  Backing backing;
  std::memcpy(&backing.filesystem, info.fsid, sizeof backing.filesystem);
  const auto device = only_device_in("/sys/fs/btrfs/" + uuid + "/devices");
  backing.device = device ? whole_disk_of(*device) : backing.filesystem;
  return backing;
}

}  // namespace

dev_t whole_disk_of(dev_t device, const std::string& sysfs) {
  for (unsigned layer = 0; layer < kMostDeviceLayers; ++layer) {
    const std::filesystem::path folder =
        fmt::format("{}/dev/block/{}:{}", sysfs, major(device), minor(device));
    std::error_code error;
    const auto beneath = std::filesystem::exists(folder / "partition", error)
                             ? number_of_device(folder / "..")
                             : only_device_in(folder / "slaves");
    if (!beneath) break;
    device = *beneath;
  }
  return device;
}

Result<Backing> backing_of(const std::string& path) {
  struct stat status{};
  struct statfs filesystem{};
  if (::stat(path.c_str(), &status) != 0 || ::statfs(path.c_str(), &filesystem) != 0) {
    return file_failure(errno, "find the device of", path);
  }
  if (static_cast<std::uint32_t>(filesystem.f_type) == BTRFS_SUPER_MAGIC) {
    if (const auto backing = backing_in_btrfs(path)) return *backing;
  }
  return Backing{status.st_dev, whole_disk_of(status.st_dev)};
}

Result<DiskSpace> SpaceGauge::read() {
  // Blocks that pass to or from the reserve meanwhile must not go uncounted, or the pool would be full early.
  const std::uint64_t reserved_before = reserved_at(path_);
  struct stat status{};
  struct statvfs filesystem{};
  if (::stat(path_.c_str(), &status) != 0 || ::statvfs(path_.c_str(), &filesystem) != 0) {
    return file_failure(errno, "measure the space of", path_);
  }
  const Backing backing = LCCR_TRY(backing_on({status.st_dev, filesystem.f_fsid}));
  const bool out_of_inodes = filesystem.f_files != 0 && filesystem.f_favail == 0;
  return DiskSpace{.total = filesystem.f_blocks * filesystem.f_frsize,
                   .free = out_of_inodes ? 0 : filesystem.f_bavail * filesystem.f_frsize,
                   .filesystem = backing.filesystem,
                   .device = backing.device,
                   .reserved = out_of_inodes ? 0 : std::max(reserved_before, reserved_at(path_)),
                   .version = static_cast<std::uint64_t>(status.st_ctim.tv_sec) * 1'000'000'000 +
                              static_cast<std::uint64_t>(status.st_ctim.tv_nsec)};
}

Result<Backing> SpaceGauge::backing_on(const Mount& mount) {
  std::unique_lock lock(mutex_);
  if (known_ && known_->first == mount) return known_->second;
  lock.unlock();
  const Backing backing = LCCR_TRY(backing_of(path_));
  lock.lock();
  known_ = {mount, backing};
  return backing;
}

}  // namespace lccr::backend
