#include "backend/catalog/roster.h"

#include <algorithm>
#include <map>

#include "codec/spec.h"

namespace lccr::backend {
namespace {

// The bits of a member's flags.
constexpr unsigned kOfflineBit = 1;
constexpr unsigned kFillingBit = 2;
constexpr unsigned kTenureShift = 2;
constexpr unsigned kHighestFlags =
    static_cast<unsigned>(Tenure::kGone) << kTenureShift | kFillingBit | kOfflineBit;

bool more_than_half(const std::set<DiskId>& disks, const std::set<DiskId>& voters) {
  const auto votes = std::ranges::count_if(voters, [&](const DiskId& id) { return disks.contains(id); });
  return 2 * static_cast<std::size_t>(votes) > voters.size();
}

void write_ids(WireWriter& out, const std::set<DiskId>& ids) {
  out.varint(ids.size());
  for (const DiskId& id : ids) out.raw(id.bytes);
}

std::set<DiskId> read_ids(WireReader& in) {
  std::set<DiskId> ids;
  for (std::size_t left = in.count(); left > 0 && in.ok(); --left) {
    DiskId id;
    in.copy_to(id.bytes);
    ids.insert(id);
  }
  return ids;
}

}  // namespace

std::vector<Slot> Roster::slots() const {
  std::vector<Slot> taken;
  for (std::size_t index = 0; index < members.size(); ++index) {
    if (members[index].tenure != Tenure::kGone) taken.push_back(static_cast<Slot>(index));
  }
  return taken;
}

std::vector<std::vector<Slot>> Roster::groups() const {
  std::map<unsigned, std::vector<Slot>> by_number;
  for (const Slot slot : slots()) {
    if ((*this)[slot].tenure == Tenure::kStaying) by_number[(*this)[slot].group].push_back(slot);
  }
  std::vector<std::vector<Slot>> all;
  all.reserve(by_number.size());
  for (auto& [number, group] : by_number) all.push_back(std::move(group));
  return all;
}

unsigned Roster::group_count() const {
  unsigned count = 0;
  for (const Slot slot : slots()) count = std::max(count, (*this)[slot].group + 1);
  return count;
}

std::vector<std::string> Roster::removed() const {
  std::set<std::string> paths;
  for (const MemberRecord& member : members) {
    if (member.tenure == Tenure::kGone) paths.insert(member.path);
  }
  for (const Slot slot : slots()) paths.erase((*this)[slot].path);
  return {paths.begin(), paths.end()};
}

void Roster::strike_off(Slot slot) {
  MemberRecord& leaver = (*this)[slot];
  const unsigned group = leaver.group;
  leaver = {.id = leaver.id, .path = leaver.path, .tenure = Tenure::kGone};
  if (std::ranges::any_of(slots(), [&](Slot other) { return (*this)[other].group == group; })) return;
  for (MemberRecord& member : members) member.group -= member.group > group ? 1 : 0;
}

std::optional<Slot> Roster::slot_of(const DiskId& disk) const {
  const auto found = std::ranges::find(members, disk, &MemberRecord::id);
  if (found == members.end() || found->tenure == Tenure::kGone || dead.contains(disk)) return std::nullopt;
  return static_cast<Slot>(found - members.begin());
}

std::set<DiskId> Roster::voters() const {
  std::set<DiskId> ids;
  for (const MemberRecord& member : members) {
    if (member.tenure != Tenure::kGone && !dead.contains(member.id)) ids.insert(member.id);
  }
  return ids;
}

bool Roster::is_majority(const std::set<DiskId>& disks) const {
  return more_than_half(disks, voters()) && (former.empty() || more_than_half(disks, former));
}

bool Roster::fits(const codec::Code& code) const {
  return std::ranges::equal(
      groups(), codec::group_sizes(code.recipe()),
      [](const std::vector<Slot>& group, unsigned width) { return group.size() >= width; });
}

void write_recipe(WireWriter& out, const codec::Recipe& recipe) {
  out.text(codec::to_string(recipe.spec));
  out.varint(recipe.groups);
  out.varint(recipe.points);
}

codec::Recipe read_recipe(WireReader& in) {
  const auto spec = codec::parse_spec(in.text());
  in.require(spec.has_value());
  return {spec.value_or(codec::Spec{}), in.varint<unsigned>(), in.varint<unsigned>()};
}

void write_roster(WireWriter& out, const Roster& roster) {
  write_recipe(out, roster.recipe);
  out.varint(roster.members.size());
  for (const MemberRecord& member : roster.members) {
    out.raw(member.id.bytes);
    out.varint(member.group);
    out.text(member.path);
    out.varint((member.offline ? kOfflineBit : 0) | (member.filling ? kFillingBit : 0) |
               static_cast<unsigned>(member.tenure) << kTenureShift);
    const ErrorCounts& errors = member.errors;
    for (const auto count : {errors.read, errors.write, errors.checksum, errors.timeout}) out.varint(count);
  }
  write_ids(out, roster.former);
  write_ids(out, roster.dead);
}

Roster read_roster(WireReader& in) {
  Roster roster{.recipe = read_recipe(in)};
  roster.members.resize(in.varint(kMostMembers));
  std::set<DiskId> seen;
  for (MemberRecord& member : roster.members) {
    in.copy_to(member.id.bytes);
    in.require(seen.insert(member.id).second);
    member.group = in.varint<unsigned>(kMostMembers);
    member.path = in.text();
    const unsigned flags = in.varint(kHighestFlags);
    member.offline = (flags & kOfflineBit) != 0;
    member.filling = (flags & kFillingBit) != 0;
    member.tenure = static_cast<Tenure>(flags >> kTenureShift);
    member.errors = {in.varint(), in.varint(), in.varint(), in.varint()};
  }
  roster.former = read_ids(in);
  roster.dead = read_ids(in);
  return roster;
}

}  // namespace lccr::backend
