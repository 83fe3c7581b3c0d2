#include "backend/store/assessment.h"

#include <algorithm>
#include <limits>
#include <map>

namespace lccr::backend {
namespace {

/// The objects that need disks, or else one as it would be written now.
std::vector<Shards> objects_at_stake(const Context& context, const Objects& objects) {
  std::vector<Shards> all;
  for (const SharedRecord& record : context.pool.ledger().objects()) {
    if (!record->sealed || record->stripes.count() > 0) all.emplace_back(context, record);
  }
  if (all.empty()) all.push_back(objects.draft());
  return all;
}

void assess_disks(const Context& context, const Objects& objects, Health& health) {
  const Members& members = context.pool.members();
  const Roster roster = context.pool.ledger().roster();
  for (const Slot slot : members.slots()) {
    DiskHealth& disk = health.disks.emplace_back(members[slot].health());
    disk.group = roster.members[index_of(slot)].group;
    if (roster.dead.contains(disk.id)) disk.reason = "declared dead; replace it";
  }

  std::set<Slot> lagging;
  for (const Objects::View& object : objects.views()) {
    const StripeMap stripes = object.stripes();
    const std::vector<Slot>& placement = object.record->encoding->placement;
    health.bytes_stored += stripes.shard_size() * placement.size();
    for (const auto& [role, lag] : object.record->lags) {
      lagging.insert(placement[role]);
      health.disks[index_of(placement[role])].bytes_behind +=
          stripes.shard_size() - stripes.at(lag.from).shard_offset;
    }
  }
  for (const Slot slot : members.slots()) {
    DiskHealth& disk = health.disks[index_of(slot)];
    const SharedLink link = members[slot].online();
    if (disk.state != DiskState::kOnline || (link && link->audited() && !lagging.contains(slot))) continue;
    disk.state = DiskState::kRebuilding;
    if (disk.reason.empty()) disk.reason = "it lacks some shards";
  }
  std::ranges::stable_sort(health.disks, {}, &DiskHealth::group);
}

void assess_objects(const Context& context, const Objects& objects, Health& health) {
  const auto is_online = [](const DiskHealth& disk) { return disk.state == DiskState::kOnline; };
  health.state = std::ranges::all_of(health.disks, is_online) ? PoolState::kHealthy : PoolState::kDegraded;
  health.can_lose_disks = health.can_lose_groups = std::numeric_limits<unsigned>::max();
  for (const Shards& shards : objects_at_stake(context, objects)) {
    const Coder& coder = shards.coder();
    const Roles sound = shards.complete() & shards.online();
    const bool safe = coder.decodable(sound);
    if (!safe && !coder.decodable(shards.complete() & shards.readable())) health.state = PoolState::kFailed;
    const codec::Tolerance tolerance = safe ? coder.tolerance(sound) : codec::Tolerance{};
    if (tolerance.disks < health.can_lose_disks) health.exact = false;
    if (tolerance.disks <= health.can_lose_disks) health.exact = health.exact || tolerance.exact;
    health.can_lose_disks = std::min(health.can_lose_disks, tolerance.disks);
    health.can_lose_groups = std::min(health.can_lose_groups, tolerance.groups);
  }
}

}  // namespace

Health assess(const Context& context, const Objects& objects) {
  Health health{.id = context.pool.id(), .majority = context.pool.has_majority()};
  context.pool.ledger().read([&](const Catalog& catalog) {
    health.code = codec::to_string(catalog.roster().recipe.spec);
    health.last_scrub = catalog.scrub().last;
    health.unfinished_scrub = catalog.scrub().unfinished;
  });
  assess_disks(context, objects, health);
  assess_objects(context, objects, health);
  const Shards draft = objects.draft();
  health.writable =
      health.majority && !context.pool.ledger().fenced() && draft.coder().decodable(draft.online());
  return health;
}

Status check_can_spare(const Context& context, const Objects& objects, std::span<const Slot> slots) {
  const Members& members = context.pool.members();
  for (const Shards& shards : objects_at_stake(context, objects)) {
    const Roles given_up = shards.roles_on(slots);
    const Roles kept = (shards.complete() & shards.readable()) - given_up;
    const Roles possible = shards.complete() & shards.living();
    if (shards.coder().decodable(kept) || (possible & given_up).empty()) continue;
    return fail(EBUSY, "that would leave data that cannot be read; first bring back or rebuild some of {}",
                shards.paths_of(~kept));
  }

  std::set<DiskId> voters = members.online();
  for (const Slot slot : slots) voters.erase(members[slot].id());
  if (context.pool.ledger().roster().is_majority(voters)) return {};
  return fail(EBUSY, "that would leave {} of {} disks, and the pool needs a majority to be written",
              voters.size(), members.size());
}

}  // namespace lccr::backend
