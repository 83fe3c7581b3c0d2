#include "backend/store/assessment.h"

#include <algorithm>
#include <limits>
#include <map>

namespace lccr::backend {
namespace {

/// In wide groups, a few absent disks can leave the objects standing in thousands of ways.
constexpr std::size_t kMostSearches = 64;
constexpr std::uint64_t kErrorsToReplace = 100;

/// The objects that need disks, or else one as it would be written now.
std::vector<Shards> objects_at_stake(const Context& context, const Objects& objects) {
  std::vector<Shards> all;
  for (const SharedRecord& record : context.pool.ledger().objects()) {
    if (!record->sealed || record->stripes.count() > 0) all.emplace_back(context, record);
  }
  if (all.empty()) all.push_back(objects.draft());
  return all;
}

template <typename Test>
std::set<Slot> slots_where(const Members& members, Test test) {
  std::set<Slot> slots;
  for (const Slot slot : members.slots()) {
    if (test(members[slot])) slots.insert(slot);
  }
  return slots;
}

/// Errors that most disks share point at memory, a controller or a person, and not at a disk.
void mark_unreliable(std::vector<DiskHealth>& disks) {
  const auto errors_of = [](const DiskHealth& disk) {
    return disk.errors.read + disk.errors.write + disk.errors.checksum;
  };
  std::vector<std::uint64_t> counts(disks.size());
  std::ranges::transform(disks, counts.begin(), errors_of);
  std::ranges::sort(counts);
  for (DiskHealth& disk : disks) {
    disk.unreliable = errors_of(disk) >= kErrorsToReplace + 2 * counts[(counts.size() - 1) / 2];
  }
}

void assess_disks(const Context& context, const Objects& objects, Health& health) {
  const Members& members = context.pool.members();
  const Roster roster = context.pool.ledger().roster();
  const std::vector<Census::Holdings> holdings = objects.holdings();
  health.removed = roster.removed();
  for (const Slot slot : roster.slots()) {
    const Census::Holdings& held = holdings[index_of(slot)];
    DiskHealth disk = members[slot].health();
    const SharedLink link = members[slot].online();
    if (members[slot].gone()) continue;
    disk.group = roster[slot].group;
    disk.leaving = roster[slot].tenure == Tenure::kLeaving;
    disk.bytes_behind = held.bytes_behind;
    disk.bytes_stored = held.bytes;
    if (roster.dead.contains(disk.id)) disk.reason = "declared dead; replace it";
    if (disk.state == DiskState::kOnline && (!link || !link->audited() || held.lags > 0)) {
      disk.state = DiskState::kRebuilding;
      if (disk.reason.empty()) disk.reason = "it lacks some shards";
    }
    health.bytes_stored += held.bytes;
    health.disks.push_back(std::move(disk));
  }
  std::ranges::stable_sort(health.disks, {}, &DiskHealth::group);
  mark_unreliable(health.disks);
}

/// A lower bound that takes no search. It looks at the loss of one group at most, and only if `groups` is not
/// 0.
codec::Tolerance bound_tolerance(const Standing& standing, unsigned groups) {
  const Coder& coder = *standing.coder;
  const codec::Code& code = coder.code();
  const unsigned whole = coder.tolerance(Roles::full(code.chunks())).disks;
  const auto missing = static_cast<unsigned>((~standing.sound).count());
  bool spares_a_group = groups > 0;
  for (unsigned group = 0; spares_a_group && group < code.groups(); ++group) {
    spares_a_group = coder.decodable(standing.sound - code.chunks_in(group));
  }
  return {whole - std::min(whole, missing), spares_a_group ? 1U : 0U, false};
}

/// Whether all that stands in the way of decoding is that full disks have refused bytes which were never
/// synced.
bool lacks_only_room(const Context& context, const Objects& objects) {
  const auto is_full = [](const Member& member) { return member.meter()->full.load(); };
  if (slots_where(context.pool.members(), is_full).empty()) return false;
  return std::ranges::all_of(objects.views(), [&](const Objects::View& object) {
    const Shards shards(context, object.record);
    const std::uint64_t synced = object.writer ? object.writer->acknowledged() : 0;
    const StripeMap stripes = object.stripes();
    Roles sound = shards.complete();
    if (object.writer) {
      const Roles full = shards.coder().roles_where([&](Role role) { return is_full(shards.member(role)); });
      sound |= synced == 0 ? full : full & shards.holding(stripes.holding(synced - 1).index);
    }
    return (object.record->sealed && stripes.count() == 0) ||
           shards.coder().decodable(sound & shards.readable());
  });
}

/// With no object that needs disks, it judges the `draft` of one.
void assess_objects(const Context& context, const Objects& objects, const Shards& draft, Health& health) {
  const auto vouched_for = [](const Member& member) {
    const SharedLink link = member.online();
    return link && link->audited() && !member.denied();
  };
  const auto readable = [](const Member& member) {
    return member.readable() && member.health().trouble != Trouble::kDenied;
  };
  const auto standings = [&](const auto& linked, const Roles& of_draft) {
    std::vector<Standing> all = context.standings(slots_where(context.pool.members(), linked));
    if (all.empty()) all.push_back({&draft.coder(), of_draft});
    std::ranges::stable_sort(all, std::greater(), [](const Standing& each) { return (~each.sound).count(); });
    return all;
  };
  const auto is_online = [](const DiskHealth& disk) { return disk.state == DiskState::kOnline; };
  health.state = std::ranges::all_of(health.disks, is_online) ? PoolState::kHealthy : PoolState::kDegraded;
  health.can_lose_disks = health.can_lose_groups = std::numeric_limits<unsigned>::max();
  bool all_safe = true;
  std::size_t searches = 0;
  for (const Standing& standing : standings(vouched_for, draft.online())) {
    const bool safe = standing.decodable();
    all_safe = all_safe && safe;
    codec::Tolerance tolerance;
    if (safe) {
      tolerance = ++searches <= kMostSearches ? standing.coder->tolerance(standing.sound)
                                              : bound_tolerance(standing, health.can_lose_groups);
    }
    if (tolerance.disks < health.can_lose_disks) health.exact = false;
    if (tolerance.disks <= health.can_lose_disks) health.exact = health.exact || tolerance.exact;
    health.can_lose_disks = std::min(health.can_lose_disks, tolerance.disks);
    health.can_lose_groups = std::min(health.can_lose_groups, tolerance.groups);
  }
  if (all_safe || std::ranges::all_of(standings(readable, draft.readable()), &Standing::decodable)) return;
  health.state = lacks_only_room(context, objects) ? PoolState::kDegraded : PoolState::kFailed;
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
  const Shards draft = objects.draft();
  assess_objects(context, objects, draft, health);
  health.reshaping = Layout(context).unfinished();
  const Roles with_room =
      draft.coder().roles_where([&](Role role) { return !draft.member(role).meter()->full.load(); });
  const bool has_disks = draft.coder().decodable(draft.online() & with_room);
  health.writable = health.majority && !context.pool.ledger().fenced() && has_disks;
  if (!has_disks && health.state == PoolState::kHealthy) health.state = PoolState::kDegraded;
  health.dropped_tails = context.dropped_tails.all();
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
