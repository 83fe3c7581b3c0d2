#include "mount-tools/service/members.h"

#include <unistd.h>

#include <algorithm>

#include "backend/disk/directory/directory.h"
#include "mount-tools/pool/devices.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

using backend::DiskHealth;
using backend::Health;
using backend::Replacement;
using Paths = std::vector<std::string>;

bool contains(const Paths& paths, const std::string& path) {
  return std::ranges::find(paths, path) != paths.end();
}

Result<std::string> find_member(const Health& health, const std::string& disk) {
  if (is_member(health, disk)) return disk;  // without touching a disk that may hang
  const std::string real = follow_links(disk);
  for (const DiskHealth& member : health.disks) {
    if (follow_links(member.path) == real) return member.path;
  }
  return fail(ENOENT, "{} is not a disk of this pool: 'lccrfs status' lists them", disk);
}

Result<std::vector<Replacement>> pair_group(const Health& health, unsigned group, const Paths& with) {
  Paths members;
  Paths leavers;
  for (const DiskHealth& disk : health.disks) {
    if (disk.group == group) members.push_back(disk.path);
    if (disk.group == group && disk.leaving) leavers.push_back(disk.path);
  }
  if (members.empty()) {
    return fail(EINVAL, "there is no group {}: this pool has groups 0 to {}", group,
                health.disks.back().group);
  }
  // After a stop, the group has both the disks that were being copied and their successors.
  const bool resumed = !with.empty() && with.size() + leavers.size() == members.size();
  if (resumed) std::erase_if(members, [&](const std::string& path) { return contains(leavers, path); });
  if (!with.empty() && with.size() != members.size()) {
    return fail(EINVAL, "group {} has {}, but --with names {}: give one directory for each", group,
                counted(members.size(), "disk"), with.size());
  }
  Paths newcomers = with;
  std::erase_if(newcomers, [&](const std::string& path) { return contains(members, path); });

  std::vector<Replacement> pairs;
  auto next = newcomers.begin();
  for (const std::string& member : members) {
    const bool stays = with.empty() || contains(with, member);
    if (!stays && next == newcomers.end()) return fail(EINVAL, "--with names a directory twice");
    pairs.push_back({member, stays ? member : *next++});
    if (!stays || !resumed || leavers.empty()) continue;
    pairs.back().disk = leavers.back();
    leavers.pop_back();
  }
  return pairs;
}

Result<std::vector<Replacement>> pair_disks(const Health& health, const Paths& disks, const Paths& with) {
  if (!with.empty() && with.size() != disks.size()) {
    return fail(EINVAL, "--with needs one directory for each disk");
  }
  std::vector<Replacement> pairs;
  for (std::size_t i = 0; i < disks.size(); ++i) {
    const Result<std::string> member = find_member(health, disks[i]);
    const bool swapped_before = !member && !with.empty() && is_member(health, with[i]);
    const std::string disk = swapped_before ? disks[i] : LCCR_TRY(Result(member));
    if (std::ranges::count(pairs, disk, &Replacement::disk) > 0) {
      return fail(EINVAL, "{} is named twice", disk);
    }
    pairs.push_back({disk, with.empty() ? disk : with[i]});
  }
  return pairs;
}

/// A mount point whose disk has just gone may still pass for online.
bool has_label(const std::string& path) {
  return ::access((path + "/" + backend::kLabelName).c_str(), F_OK) == 0;
}

Status check_devices(const Health& health, const Paths& places, const Paths& leavers) {
  Paths fresh = places;
  std::erase_if(fresh,
                [&](const std::string& place) { return is_member(health, place) && has_label(place); });
  Paths stay;
  Paths leave;
  for (const DiskHealth& member : health.disks) {
    using enum backend::DiskState;
    const bool may_hang = member.state == kMissing || member.state == kFailed || member.state == kOffline;
    if (fresh.empty() || may_hang || !has_label(member.path)) continue;
    (contains(leavers, member.path) ? leave : stay).push_back(member.path);
  }
  return check_own_devices(fresh, stay, leave);
}

/// `leavers` are the members that the places take over from.
Status check_places(const Health& health, const Request& request, const Paths& places, const Paths& leavers) {
  Paths others;
  for (const DiskHealth& member : health.disks) {
    const bool answers = member.state == backend::DiskState::kOnline;
    if (answers && !contains(places, member.path)) others.push_back(member.path);
  }
  if (const auto mount = mount_of(health.id)) {
    for (const std::string& place : places) {
      if (!is_within(follow_links(place), mount->point)) continue;
      return fail(EINVAL, "{} is inside the pool's own mount: name a directory on a new disk", place);
    }
  }
  LCCR_TRY(check_new_disks(places, others));
  return request.allow_shared ? Status() : check_devices(health, places, leavers);
}

}  // namespace

bool is_member(const Health& health, const std::string& path) {
  return std::ranges::count(health.disks, path, &DiskHealth::path) > 0;
}

Result<Paths> find_members(const Health& health, std::span<const std::string> disks) {
  Paths members;
  for (const std::string& disk : disks) {
    std::string member = LCCR_TRY(find_member(health, disk));
    if (!contains(members, member)) members.push_back(std::move(member));
  }
  return members;
}

Result<std::vector<Replacement>> plan_replacements(const Health& health, const Request& request) {
  auto pairs = LCCR_TRY(request.group ? pair_group(health, *request.group, request.with)
                                      : pair_disks(health, request.disks, request.with));
  Paths places;
  Paths leavers;
  for (const Replacement& pair : pairs) {
    places.push_back(pair.with);
    if (pair.disk != pair.with) leavers.push_back(pair.disk);
  }
  LCCR_TRY(check_places(health, request, places, leavers));
  return pairs;
}

Result<backend::ShapeChange> plan_shape_change(const Health& health, const Request& request) {
  backend::ShapeChange change{.add = request.with, .group = request.group};
  if (!request.code.empty()) change.code = LCCR_TRY(codec::parse_spec(request.code));
  for (const std::string& disk : request.disks) {
    const auto is_it = [&](const std::string& path) {
      return path == disk || follow_links(path) == follow_links(disk);
    };
    if (!find_member(health, disk) && std::ranges::any_of(health.removed, is_it)) continue;
    change.remove.push_back(LCCR_TRY(find_member(health, disk)));
  }
  if (!change.add.empty()) LCCR_TRY(check_places(health, request, change.add, {}));
  return change;
}

}  // namespace lccr::tools
