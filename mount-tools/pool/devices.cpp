#include "mount-tools/pool/devices.h"

#include <algorithm>
#include <set>
#include <vector>

#include "backend/disk/directory/backing.h"
#include "backend/disk/rados/location.h"

namespace lccr::tools {
namespace {

struct BackedPath {
  std::string path;
  backend::Backing backing;
};

/// Leaves out places in Ceph, and those that are gone.
std::vector<BackedPath> backings_of(std::span<const std::string> paths) {
  std::vector<BackedPath> found;
  for (const std::string& path : paths) {
    if (backend::is_rados(path)) continue;
    if (const auto backing = backend::backing_of(path)) found.push_back({path, *backing});
  }
  return found;
}

}  // namespace

Status check_own_devices(std::span<const std::string> disks, std::span<const std::string> stay,
                         std::span<const std::string> leave) {
  std::vector<BackedPath> others = backings_of(stay);
  std::vector<BackedPath> members = backings_of(leave);
  members.insert(members.end(), others.begin(), others.end());
  std::set<std::uint64_t> devices;
  std::set<std::uint64_t> filesystems;
  for (const BackedPath& member : members) {
    if (!devices.insert(member.backing.device).second) return {};
    filesystems.insert(member.backing.filesystem);
  }

  const auto root = backend::backing_of("/");
  for (const BackedPath& disk : backings_of(disks)) {
    if (root && disk.backing.filesystem == root->filesystem && !filesystems.contains(root->filesystem)) {
      return fail(
          EXDEV,
          "{} is on the root filesystem: mount the new disk there first, or give --allow-shared to fill "
          "the system's disk",
          disk.path);
    }
    for (const BackedPath& other : others) {
      if (other.backing.device != disk.backing.device) continue;
      return fail(EXDEV,
                  "{} is on the same {} as {}, so one failure would take both: mount a disk of its own there "
                  "first, or give --allow-shared",
                  disk.path, other.backing.filesystem == disk.backing.filesystem ? "filesystem" : "device",
                  other.path);
    }
    others.push_back(disk);
  }
  return {};
}

}  // namespace lccr::tools
