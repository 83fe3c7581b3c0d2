#include "backend/repair/upkeep.h"

#include "backend/catalog/catalog_file.h"
#include "backend/repair/audit.h"
#include "backend/repair/mending.h"

namespace lccr::backend {
namespace {

constexpr Duration kLeastPatrolPause = std::chrono::seconds(2);
/// Times as long as a patrol took, which bounds its cost in a pool of any size.
constexpr int kPatrolPause = 20;
constexpr Duration kSilencePause = std::chrono::seconds(5);
constexpr Duration kLeastRecheckPause = std::chrono::minutes(1);
/// For a disk that was mounted a moment before it is put online.
constexpr Duration kArrivalPatience = std::chrono::seconds(3);
constexpr Duration kArrivalPoll = std::chrono::milliseconds(50);

/// Why each of these disks cannot be used. It reads from those that are online: an idle one may have died
/// unnoticed.
std::map<Slot, std::string> find_faults(const Members& members, std::span<const Slot> slots) {
  Batch batch(members.clock(), members.timeout());
  std::map<Slot, SharedCall> probes;
  std::map<Slot, std::string> faults;
  for (const Slot slot : slots) {
    if (const SharedLink link = members[slot].online(); link && !members[slot].denied()) {
      const SharedBuffer page = make_buffer(kPageSize);
      probes[slot] = batch.read(link, kCatalogFile, 0, page->bytes(), ReadFrom::kDevice, page).call;
    } else {
      faults[slot] = members[slot].health().reason;
    }
  }
  batch.wait();
  for (const auto& [slot, probe] : probes) {
    if (!probe->ok() && probe->error().code != ENOENT) faults[slot] = probe->error().message;
  }
  return faults;
}

}  // namespace

Status Upkeep::maintain(const Pace& pace) {
  Ledger& ledger = context_.pool.ledger();
  Pacer pacer(context_, pace);
  Status outcome = take_in_disks();
  const Instant now = context_.pool.members().clock().now();
  if (admissions_at_recheck_ != context_.pool.admissions() && now >= next_recheck_) {
    admissions_at_recheck_ = context_.pool.admissions();
    next_recheck_ = now + kLeastRecheckPause;
    suspect_damage();
  }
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
  LCCR_TRY(audit(context_, objects_));

  Clock& clock = context_.pool.members().clock();
  if (const Instant began = clock.now(); began >= next_patrol_ && patrol(context_, objects_)) {
    next_patrol_ = clock.now() + std::max(kLeastPatrolPause, kPatrolPause * (clock.now() - began));
  }
  return {};
}

Status Upkeep::put_online(std::span<const Slot> slots) {
  Pool& pool = context_.pool;
  const Members& members = pool.members();
  pool.set_offline(slots, false);
  for (const Slot slot : slots) {
    members[slot].pardon();
    members[slot].wants_audit = true;
  }

  for (const Instant began = members.clock().now();; members.clock().sleep_for(kArrivalPoll)) {
    pool.watch().poll();
    std::ignore = take_in_disks();  // what the disks make of it is judged below
    const Duration waited = members.clock().now() - began;
    const auto awaited = [&](Slot slot) {
      if (members[slot].online()) return false;
      return waited <
             (members[slot].health().trouble == Trouble::kSlow ? members.timeout() : kArrivalPatience);
    };
    if (std::ranges::none_of(slots, awaited)) break;
  }

  const std::map<Slot, std::string> faults = find_faults(members, slots);
  std::string named;
  for (const Slot slot : slots) {
    if (!faults.contains(slot)) members[slot].meter()->set_errors({});
  }
  for (const auto& [slot, fault] : faults) named += fmt::format("{} ({}), ", members[slot].path(), fault);
  Status saved = pool.save_members(true);
  if (faults.empty()) return saved;
  return fail(EIO, "cannot put online {}so see to {}, or use `lccrfs replace`{}", named,
              faults.size() == 1 ? "that disk" : "those disks",
              faults.size() < slots.size() ? "; the other disks named are online" : "");
}

Status Upkeep::recheck_damage(Pacer& pacer) {
  suspect_damage();
  return mend_suspects(pacer);
}

void Upkeep::suspect_damage() {
  for (const Damage& lost : objects_.damage()) {
    const auto object = objects_.view(lost.object);
    const StripeMap stripes = object ? object->stripes() : StripeMap{};
    for (Stripe stripe = stripes.holding(lost.offset);
         stripe.length > 0 && stripe.start < lost.offset + lost.size; stripe = stripes.at(stripe.index + 1)) {
      context_.suspects.add({lost.object, stripe.index});
    }
  }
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

  Clock& clock = context_.pool.members().clock();
  if (clock.now() >= postponed_until_) {
    postponed_.clear();
    postponed_until_ = Instant::max();
  }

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
      if (rebuild.met_silence()) postponed_until_ = clock.now() + kSilencePause;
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
    // A stripe that cannot be judged now is left to the next read or scrub.
    std::ignore = scrub_stripe(context_, {context_, object->record}, stripe, tally);
    LCCR_TRY(context_.record());
    LCCR_TRY(pacer.advance(tally.bytes_checked));
    LCCR_TRY(take_in_disks());
  }
  return {};
}

}  // namespace lccr::backend
