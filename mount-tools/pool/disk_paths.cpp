#include "mount-tools/pool/disk_paths.h"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <vector>

#include "backend/base/log.h"
#include "backend/disk/rados/location.h"
#include "mount-tools/pool/pool_file.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/paths.h"

namespace lccr::tools {
namespace {

struct Directory {
  std::string path;
  std::string real;
  dev_t device = 0;
  ino_t inode = 0;
};

Result<Directory> examine(const std::string& path) {
  struct stat info{};
  if (::stat(path.c_str(), &info) != 0) {
    if (errno != ENOENT) return system_failure("cannot use", path);
    return fail(ENOENT, "{} does not exist: mount the disk there, or make the directory", path);
  }
  if (!S_ISDIR(info.st_mode)) {
    return fail(ENOTDIR, "{} is not a directory: a disk is an empty directory on a mounted filesystem", path);
  }
  return Directory{.path = path, .real = follow_links(path), .device = info.st_dev, .inode = info.st_ino};
}

Status check_apart(const Directory& a, const Directory& b) {
  if (a.path == b.path) {
    return fail(EINVAL, "{} is named twice: each disk needs a directory of its own", a.path);
  }
  if (a.device == b.device && a.inode == b.inode) {
    return fail(EINVAL, "{} and {} are the same directory, named twice: each disk needs one of its own",
                a.path, b.path);
  }
  const auto& [outer, inner] = std::minmax(a, b, [](auto& x, auto& y) { return x.real < y.real; });
  if (!is_within(inner.real, outer.real)) return {};
  return fail(EINVAL, "{} is nested inside {}: use directories that lie side by side", inner.path,
              outer.path);
}

/// The new disks are those from `first_new` on.
void warn_of_sharing(std::span<const Directory> directories, std::size_t first_new) {
  std::map<dev_t, std::vector<std::size_t>> by_device;
  for (std::size_t i = 0; i < directories.size(); ++i) by_device[directories[i].device].push_back(i);
  for (const auto& [device, sharers] : by_device) {
    if (sharers.size() < 2 || sharers.back() < first_new) continue;
    report(Severity::kWarning,
           "{} disks share a filesystem, among them {} and {}: they will fail together, so keep real data "
           "only on disks of their own",
           sharers.size(), directories[sharers.front()].path, directories[sharers.back()].path);
  }
}

Status check_namespaces_apart(std::span<const std::string> disks) {
  std::map<std::string, std::string_view> seen;
  for (const std::string& disk : disks) {
    Result<backend::RadosLocation> place = backend::RadosLocation::parse(disk);
    if (!place) continue;
    place->user.clear();
    if (!place->conf.empty()) place->conf = follow_links(place->conf);
    if (const auto [first, fresh] = seen.emplace(place->text(), disk); !fresh) {
      return fail(EINVAL, "{} is named twice: each disk needs a namespace of its own", first->second);
    }
  }
  return {};
}

}  // namespace

Result<std::string> disk_location(std::string_view typed, std::string_view base) {
  if (!backend::is_rados(typed)) return absolute_path(typed, base);
  backend::RadosLocation place = LCCR_TRY(backend::RadosLocation::parse(typed));
  if (!place.conf.empty()) place.conf = absolute_path(place.conf, base);
  if (place.conf.find('&') == std::string::npos) return place.text();
  return fail(EINVAL, "the path {} cannot stand in a rados:// location, for its '&': name a link",
              place.conf);
}

Result<std::vector<std::string>> disk_locations(std::span<const std::string> typed) {
  std::vector<std::string> locations;
  for (const std::string& disk : typed) locations.push_back(LCCR_TRY(disk_location(disk)));
  return locations;
}

Status check_new_disks(std::span<const std::string> disks, std::span<const std::string> members) {
  LCCR_TRY(check_namespaces_apart(disks));
  std::vector<Directory> seen;
  for (const std::string& member : members) {
    if (auto directory = examine(member)) seen.push_back(std::move(*directory));
  }
  const std::size_t first_new = seen.size();
  for (const std::string& disk : disks) {
    LCCR_TRY(check_listable(disk));
    if (backend::is_rados(disk)) continue;
    Directory directory = LCCR_TRY(examine(disk));
    for (const Directory& other : seen) LCCR_TRY(check_apart(other, directory));
    seen.push_back(std::move(directory));
  }
  warn_of_sharing(seen, first_new);
  return {};
}

Status check_outside_disks(const std::string& path, std::string_view what,
                           std::span<const std::string> disks) {
  const std::string real = follow_links(path);
  for (const std::string& disk : disks) {
    if (is_within(real, follow_links(disk))) {
      return fail(EINVAL, "the {} {} is inside the disk {}: choose a place outside the pool's disks", what,
                  path, disk);
    }
  }
  return {};
}

}  // namespace lccr::tools
