#include "backend/repair/upkeep.h"

#include "backend/repair/audit.h"
#include "backend/repair/mending.h"

namespace lccr::backend {

Status Upkeep::maintain(const Pace& pace) {
  Ledger& ledger = context_.pool.ledger();
  Pacer pacer(context_, pace);
  Status outcome = take_in_disks();
  if (!ledger.writing()) return mend_suspects(pacer);
  if (!ledger.check_writable()) return {};  // health() tells why, and nothing can be done until disks return
  LCCR_TRY(outcome);
  LCCR_TRY(context_.pool.save_members(false));
  LCCR_TRY(objects_.graveyard().sweep());

  if (const std::unique_lock turn(turn_, std::try_to_lock); turn) {
    Rebuild rebuild(context_, objects_);
    outcome = catch_up(rebuild, pacer, true);
    if (!outcome && outcome.error().code != EINTR) return outcome;
  }
  return mend_suspects(pacer);
}

Status Upkeep::take_in_disks() {
  const std::lock_guard lock(intake_mutex_);
  if (context_.pool.has_applicants()) context_.pool.admit(short_of_disks());
  return audit(context_, objects_);
}

std::unique_lock<std::mutex> Upkeep::take_turn() {
  ++turn_wanted_;
  std::unique_lock turn(turn_);
  --turn_wanted_;
  return turn;
}

Result<std::unique_lock<std::mutex>> Upkeep::await_turn(Pacer& pacer) {
  ++turn_wanted_;
  auto turn = pacer.await(turn_);
  --turn_wanted_;
  return turn;
}

bool Upkeep::has_lags_to_fill() const {
  const Members& members = context_.pool.members();
  return context_.pool.ledger().read([&](const Catalog& catalog) {
    return std::ranges::any_of(members.slots(), [&](Slot slot) {
      return catalog.census().of(slot).lags > 0 && members[slot].online() && !members[slot].meter()->full;
    });
  });
}

Status Upkeep::catch_up(Rebuild& rebuild, Pacer& pacer, bool background) {
  const auto step = [&](std::uint64_t bytes) -> Status {
    LCCR_TRY(pacer.advance(bytes));
    if (background && turn_wanted_ > 0) return fail(EINTR, "another job takes over");
    return take_in_disks();
  };

  // An object that is tried and still lags has met a fault. It is tried again by the next call.
  std::set<ObjectId> tried;
  Status outcome;
  for (bool more = true; more && outcome && has_lags_to_fill();) {
    const std::uint64_t admissions = context_.pool.admissions();
    if (std::exchange(admissions_when_postponed_, admissions) != admissions) postponed_.clear();
    const Rebuild::Work work = rebuild.find_work();
    pacer.expect(work.bytes);
    more = false;
    for (const ObjectId id : work.objects) {
      if (postponed_.contains(id) || !tried.insert(id).second) continue;
      more = true;
      const Result<bool> finished = rebuild.run(id, step);
      if (!finished) outcome = Failure(finished.error());
      if (finished && !*finished) postponed_.insert(id);
      if (!outcome || context_.pool.admissions() != admissions) break;  // others may be weaker now
    }
  }
  LCCR_TRY(context_.record());
  return outcome;
}

/// Whether some object, or the next write, cannot do without the disks that are waiting.
bool Upkeep::short_of_disks() const {
  if (context_.pool.ledger().writing() && !objects_.check_writable()) return true;
  const Members& members = context_.pool.members();
  std::set<Slot> online;
  for (const Slot slot : members.slots()) {
    if (members[slot].online()) online.insert(slot);
  }
  return !context_.can_work_with(online);
}

Status Upkeep::mend_suspects(Pacer& pacer) {
  while (const auto suspect = context_.suspects.take()) {
    const auto object = objects_.view(suspect->first);
    const Stripe stripe = object ? object->stripes().at(suspect->second) : Stripe{};
    if (stripe.length == 0) continue;
    ScrubRecord tally;
    scrub_stripe(context_, {context_, object->record}, stripe, tally);
    LCCR_TRY(context_.record());
    LCCR_TRY(pacer.advance(tally.bytes_checked));
    LCCR_TRY(take_in_disks());
  }
  return {};
}

}  // namespace lccr::backend
