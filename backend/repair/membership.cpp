#include "backend/repair/membership.h"

#include "backend/pool/founding.h"
#include "backend/repair/mending.h"
#include "backend/store/assessment.h"

namespace lccr::backend {
namespace {

/// How long a rebuild that cannot go on waits for a disk that may only have blinked.
constexpr Duration kBlinkPatience = std::chrono::seconds(10);
constexpr Duration kBlinkPoll = std::chrono::milliseconds(250);

}  // namespace

Result<RebuildReport> Membership::replace(std::span<const Replacement> replacements, const Pace& pace) {
  LCCR_TRY(context_.pool.ledger().check_writable());
  const auto turn = upkeep_.take_turn();
  context_.pool.watch().poll();
  LCCR_TRY(upkeep_.take_in_disks());

  std::vector<Successor> successors;
  std::set<Slot> slots;
  std::set<std::string> locations;
  for (const Replacement& replacement : replacements) {
    Successor successor = LCCR_TRY(find_successor(replacement));
    if (!slots.insert(successor.slot).second) return fail(EINVAL, "{} is named twice", replacement.disk);
    if (!locations.insert(replacement.with).second)
      return fail(EINVAL, "{} is named twice", replacement.with);
    if (successor.link) successors.push_back(std::move(successor));
  }
  if (!successors.empty()) LCCR_TRY(install(std::move(successors), pace));
  for (const Slot slot : slots) context_.pool.members()[slot].pardon();
  return rebuild(slots, pace);
}

Status Membership::offline(std::span<const std::string> disks) {
  const std::lock_guard lock(context_.membership);
  LCCR_TRY(context_.pool.ledger().check_writable());
  const std::vector<Slot> slots = LCCR_TRY(slots_of(disks));
  LCCR_TRY(check_can_spare(context_, objects_, slots));
  context_.pool.set_offline(slots, true);
  return context_.pool.ledger().commit();
}

Status Membership::online(std::span<const std::string> disks) {
  Pool& pool = context_.pool;
  const std::lock_guard lock(context_.membership);
  if (!pool.ledger().writing()) return pool.ledger().check_writable();
  const std::vector<Slot> slots = LCCR_TRY(slots_of(disks));
  for (const Slot slot : slots) {
    if (!pool.ledger().roster().dead.contains(pool.members()[slot].id())) continue;
    return fail(EINVAL, "{} was declared dead by force; empty it and replace it",
                pool.members()[slot].path());
  }
  return upkeep_.put_online(slots);
}

Result<std::vector<Slot>> Membership::slots_of(std::span<const std::string> disks) const {
  std::vector<Slot> slots;
  for (const std::string& disk : disks) slots.push_back(LCCR_TRY(context_.pool.members().named(disk)));
  return slots;
}

Result<Membership::Successor> Membership::find_successor(const Replacement& replacement) const {
  const Members& members = context_.pool.members();
  const auto old_slot = members.find(replacement.disk);
  const auto disk = context_.pool.environment().disk_at(replacement.with);
  const auto link = std::make_shared<Link>(disk);
  const Vacancy vacancy = LCCR_TRY(examine_vacancy(members.batch(), replacement.with, link));

  const bool ours = vacancy.label && vacancy.label->pool == context_.pool.id();
  const Roster roster = context_.pool.ledger().roster();
  const auto held = ours ? roster.slot_of(vacancy.label->disk) : std::nullopt;
  if (held && members[*held].path() == replacement.with && (!old_slot || old_slot == held))
    return Successor{*held};

  const Slot slot = LCCR_TRY(members.named(replacement.disk));
  if (vacancy.objection && !vacancy.is_leftover_of(context_.pool.id(), roster))
    return Failure(*vacancy.objection);
  if (const auto other = members.find(replacement.with); other && other != slot) {
    return fail(EINVAL, "{} is the path of another disk of this pool, which is absent", replacement.with);
  }
  return Successor{slot, {replacement.with, disk}, link};
}

/// Rot on the disks that stay could cost data that the working disks about to go still hold.
Status Membership::mend_before_giving_up(const std::vector<Slot>& slots, const Pace& pace) {
  Pacer pacer(context_, pace);
  for (const Objects::View& object : objects_.views()) {
    const Shards shards(context_, object.record);
    const Roles present = shards.complete() & shards.readable();
    const Roles kept = present - shards.roles_on(slots);
    if (kept == present || (shards.coder().decodable(kept) && shards.coder().tolerance(kept).disks >= 2))
      continue;
    const StripeMap stripes = object.stripes();
    for (std::uint32_t index = 0; index < stripes.count(); ++index) {
      ScrubRecord tally;
      std::ignore = scrub_stripe(context_, shards, stripes.at(index), tally);
      LCCR_TRY(pacer.advance(tally.bytes_checked));
    }
  }
  return {};
}

Status Membership::install(std::vector<Successor> successors, const Pace& pace) {
  Pool& pool = context_.pool;
  std::vector<Slot> slots;
  slots.reserve(successors.size());
  for (const Successor& successor : successors) slots.push_back(successor.slot);
  const auto check = [&] { return force_ ? Status{} : check_can_spare(context_, objects_, slots); };
  LCCR_TRY(check());
  LCCR_TRY(mend_before_giving_up(slots, pace));

  const std::lock_guard lock(context_.membership);
  LCCR_TRY(check());
  LCCR_TRY(pool.save_members(false));  // ends any earlier change of members

  for (auto& [slot, site, link] : successors) {
    site.found = pool.environment().random_id<DiskId>();
    site.label = encode(Label{pool.id(), *site.found});
    Batch batch = pool.members().batch();
    const SharedCall call = batch.write_label(link, site.label);
    batch.wait();
    if (!call->ok())
      return fail(call->error().code, "cannot write to {}: {}", site.location, call->error().message);
  }

  pool.ledger().edit([&](Catalog& catalog) {
    Roster roster = catalog.roster();
    if (roster.former.empty()) roster.former = roster.voters();
    for (const auto& [slot, site, link] : successors) {
      MemberRecord& member = roster.members[index_of(slot)];
      member = {.id = *site.found,
                .group = member.group,
                .path = site.location,
                .tenure = member.tenure,
                .filling = member.filling};
      pool.members()[slot].reassign(member);
      catalog.note_empty(slot);
    }
    catalog.set_roster(std::move(roster));
  });
  for (const Successor& successor : successors) pool.watch().add(successor.site);
  pool.admit(true);
  return pool.save_members(true);
}

Result<RebuildReport> Membership::rebuild(const std::set<Slot>& slots, const Pace& pace) {
  Clock& clock = context_.pool.members().clock();
  Rebuild rebuild(context_, objects_);
  Pacer pacer(context_, pace);
  for (Duration waited{};; waited += kBlinkPoll) {
    Status outcome = upkeep_.take_in_disks();
    if (outcome) outcome = upkeep_.catch_up(rebuild, pacer);
    if (outcome) outcome = check_rebuilt(slots);
    if (outcome) return rebuild.report();

    const bool blinking = outcome.error().code == EIO && waited < kBlinkPatience;
    if (!blinking) return Failure(outcome.error());
    LCCR_TRY(pacer.advance(0));
    clock.sleep_for(kBlinkPoll);
    context_.pool.watch().poll();
  }
}

Status Membership::check_rebuilt(const std::set<Slot>& slots) const {
  for (const SharedRecord& record : context_.pool.ledger().objects()) {
    const Shards shards(context_, record);
    for (const auto& [role, lag] : record->lags) {
      if (!slots.contains(record->encoding->placement[role])) continue;
      const DiskHealth disk = shards.member(role).health();
      if (shards.member(role).meter()->full) {
        return fail(ENOSPC, "{} is full; make room on it, or replace it with a larger disk", disk.path);
      }
      if (disk.state != DiskState::kOnline) {
        return fail(EIO, "cannot go on rebuilding {} ({}); see to it, and run this again", disk.path,
                    disk.reason);
      }
      return fail(EIO, "too few disks are there to finish rebuilding {}; bring back {}, and run this again",
                  disk.path, shards.members().absentees());
    }
  }
  return {};
}

}  // namespace lccr::backend
