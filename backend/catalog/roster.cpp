#include "backend/catalog/roster.h"

#include <algorithm>

#include "codec/spec.h"

namespace lccr::backend {
namespace {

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

std::optional<Slot> Roster::slot_of(const DiskId& disk) const {
  const auto found = std::ranges::find(members, disk, &MemberRecord::id);
  if (found == members.end() || dead.contains(disk)) return std::nullopt;
  return static_cast<Slot>(found - members.begin());
}

std::set<DiskId> Roster::voters() const {
  std::set<DiskId> ids;
  for (const MemberRecord& member : members) {
    if (!dead.contains(member.id)) ids.insert(member.id);
  }
  return ids;
}

bool Roster::is_majority(const std::set<DiskId>& disks) const {
  return more_than_half(disks, voters()) && (former.empty() || more_than_half(disks, former));
}

bool Roster::fits(const codec::Code& code) const {
  std::multiset<unsigned> wanted;
  std::multiset<unsigned> given;
  for (unsigned chunk = 0; chunk < code.chunks(); ++chunk) wanted.insert(code.group_of(chunk));
  for (const MemberRecord& member : members) given.insert(member.group);
  return wanted == given;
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
    out.varint(member.offline ? 1 : 0);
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
    member.offline = in.varint(1U) == 1;
    member.errors = {in.varint(), in.varint(), in.varint(), in.varint()};
  }
  roster.former = read_ids(in);
  roster.dead = read_ids(in);
  return roster;
}

}  // namespace lccr::backend
