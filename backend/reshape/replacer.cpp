#include "backend/reshape/replacer.h"

#include <algorithm>

#include "backend/pool/founding.h"
#include "backend/pool/trouble.h"
#include "backend/repair/mending.h"
#include "backend/reshape/forecast.h"
#include "backend/reshape/shape_change.h"
#include "backend/store/assessment.h"

namespace lccr::backend {
namespace {

/// How long a rebuild that cannot go on waits for a disk that may only have blinked.
constexpr Duration kBlinkPatience = std::chrono::seconds(10);
constexpr Duration kBlinkPoll = std::chrono::milliseconds(250);

std::vector<Slot> slots_of(std::span<const Successor> successors) {
  std::vector<Slot> slots;
  slots.reserve(successors.size());
  for (const Successor& successor : successors) slots.push_back(successor.slot);
  return slots;
}

void add_to(RebuildReport& all, const RebuildReport& part) {
  all.bytes_written += part.bytes_written;
  all.bytes_copied += part.bytes_copied;
  for (const RebuildReport::Source& source : part.sources) {
    const auto known = std::ranges::find(all.sources, source.path, &RebuildReport::Source::path);
    if (known == all.sources.end()) {
      all.sources.push_back(source);
    } else {
      known->bytes += source.bytes;
    }
  }
}

}  // namespace

Result<RebuildReport> Replacer::replace(std::span<const Replacement> replacements, const Pace& pace,
                                        const Sealer& seal) {
  RebuildReport report;
  while (true) {
    LCCR_TRY(context_.pool.ledger().check_writable());
    auto turn = upkeep_.take_turn();
    context_.pool.watch().poll();
    LCCR_TRY(upkeep_.take_in_disks());
    Plan plan = LCCR_TRY(draw_up(replacements, force_));

    // Rebuilding goes first: it restores protection, and a trade only keeps it.
    if (!plan.heirs.empty()) LCCR_TRY(install(std::move(plan.heirs), pace));
    for (const Slot slot : plan.to_rebuild) context_.pool.members()[slot].pardon();
    add_to(report, LCCR_TRY(rebuild(plan.to_rebuild, pace)));
    if (!plan.copying && plan.trades.empty()) return report;

    for (const Successor& trade : plan.trades) context_.pool.members()[trade.slot].pardon();
    if (!plan.copying) LCCR_TRY(begin_trades(context_, objects_, take_next_trades(plan.trades)));
    turn.unlock();
    add_to(report, LCCR_TRY(copy(report.bytes_copied, plan.trades, pace, seal)));
    if (plan.trades.empty()) return report;
  }
}

Result<Forecast> Replacer::forecast_replace(std::span<const Replacement> replacements, bool force) const {
  const Plan plan = LCCR_TRY(draw_up(replacements, force));
  Outline outline = LCCR_TRY(outline_trades(context_, objects_, plan.trades));
  for (const Successor& heir : plan.heirs) {
    outline.roster[heir.slot].path = heir.site.location;
    outline.newcomers[heir.slot] = heir.link;
  }
  return forecast(context_, objects_, outline);
}

Result<Replacer::Plan> Replacer::draw_up(std::span<const Replacement> replacements, bool force) const {
  Plan plan;
  for (const Replacement& replacement : replacements) {
    if (std::ranges::count(replacements, replacement.disk, &Replacement::disk) > 1)
      return fail(EINVAL, "{} is named twice", replacement.disk);
    if (std::ranges::count(replacements, replacement.with, &Replacement::with) > 1)
      return fail(EINVAL, "{} is named twice", replacement.with);
    LCCR_TRY(plan_one(replacement, plan));
  }
  if (!force && !plan.heirs.empty()) LCCR_TRY(check_can_spare(context_, objects_, slots_of(plan.heirs)));

  std::vector<Successor> all = plan.heirs;
  all.insert(all.end(), plan.trades.begin(), plan.trades.end());
  LCCR_TRY(check_fit(context_, objects_, all));
  return plan;
}

Status Replacer::plan_one(const Replacement& replacement, Plan& plan) const {
  const Members& members = context_.pool.members();
  const auto old_slot = members.find(replacement.disk);
  const auto disk = context_.pool.environment().disk_at(replacement.with);
  const auto link = std::make_shared<Link>(disk);
  const Vacancy vacancy = LCCR_TRY(examine_vacancy(members.batch(), replacement.with, link));

  const bool ours = vacancy.label && vacancy.label->pool == context_.pool.id();
  const Roster roster = context_.pool.ledger().roster();
  const auto leaving = [&](Slot slot) { return roster[slot].tenure == Tenure::kLeaving; };
  const auto held = ours ? roster.slot_of(vacancy.label->disk) : std::nullopt;
  if (held && members[*held].path() == replacement.with) {
    const bool trading =
        old_slot && leaving(*old_slot) && !leaving(*held) && roster[*old_slot].group == roster[*held].group;
    if (trading || !old_slot || old_slot == held) {
      plan.copying = plan.copying || trading;
      plan.to_rebuild.insert(*held);
      return {};
    }
  }

  const Slot slot = LCCR_TRY(members.named(replacement.disk));
  if (vacancy.objection && !vacancy.is_leftover_of(context_.pool.id(), roster))
    return Failure(*vacancy.objection);
  if (const auto other = members.find(replacement.with); other && other != slot) {
    return fail(EINVAL, "{} is the path of another disk of this pool, which is absent", replacement.with);
  }
  const bool copied = replacement.with != replacement.disk && works(slot);
  if (copied && leaving(slot)) {
    return fail(EBUSY, "{} is leaving the pool already; repeat the `replace` or `remove` that began that",
                replacement.disk);
  }
  (copied ? plan.trades : plan.heirs).push_back({slot, {replacement.with, disk}, link, copied});
  if (!copied) plan.to_rebuild.insert(slot);
  return {};
}

/// A disk that is out only for a moment works: its shards are sound, and it stays a member while they move.
/// One that is online is asked, since it may have been pulled after the last poll.
bool Replacer::works(Slot slot) const {
  const Member& member = context_.pool.members()[slot];
  if (const SharedLink link = member.online()) {
    Batch batch = context_.pool.members().batch();
    const Reply<Blob> label = batch.read_label(link);
    batch.wait();
    if (label.call->ok()) return *label.value == member.label();
    return trouble_of(label.call->error().code) == Trouble::kShortage;
  }
  const DiskHealth health = member.health();
  return member.present() && health.state != DiskState::kOffline &&
         (health.trouble == Trouble::kNone || is_transient(health.trouble));
}

/// During a trade both disks vote. So if a whole group were traded at once, it could come to hold half of the
/// votes, and its loss would leave the pool read-only.
std::vector<Successor> Replacer::take_next_trades(std::vector<Successor>& trades) const {
  const Roster roster = context_.pool.ledger().roster();
  const std::size_t voters = roster.slots().size();
  std::map<unsigned, std::size_t> sizes;
  for (const Slot slot : roster.slots()) ++sizes[roster[slot].group];

  std::vector<Successor> next;
  std::vector<Successor> later;
  std::map<unsigned, std::size_t> added;
  for (Successor& trade : trades) {
    const unsigned group = roster[trade.slot].group;
    const bool tips =
        2 * sizes[group] < voters && 2 * (sizes[group] + added[group] + 1) > voters + next.size();
    if (tips && !next.empty()) {
      later.push_back(std::move(trade));
    } else {
      ++added[group];
      next.push_back(std::move(trade));
    }
  }
  trades = std::move(later);
  return next;
}

Result<RebuildReport> Replacer::copy(std::uint64_t done, std::span<const Successor> later, const Pace& pace,
                                     const Sealer& seal) {
  const Roster roster = context_.pool.ledger().roster();
  const std::vector<Census::Holdings> holdings = objects_.holdings();
  std::uint64_t leaving = 0;
  std::uint64_t waiting = 0;
  for (const Slot slot : roster.slots())
    leaving += roster[slot].tenure == Tenure::kLeaving ? holdings[index_of(slot)].bytes : 0;
  for (const Successor& trade : later) waiting += holdings[index_of(trade.slot)].bytes;

  const Pace as_one_phase = [&](const Progress& progress) {
    const std::uint64_t total = done + (progress.total > 0 ? progress.total : leaving) + waiting;
    return !pace || pace({done + progress.done, total, progress.busy, "copy"});
  };
  return reshaper_.reshape(as_one_phase, seal);
}

/// Rot on the disks that stay could cost data that a failed disk, which can still be read, holds.
Status Replacer::mend_before_giving_up(const std::vector<Slot>& slots, const Pace& pace) {
  std::vector<std::pair<Shards, StripeMap>> weak;
  std::uint64_t bytes = 0;
  for (const Objects::View& object : objects_.views()) {
    Shards shards(context_, object.record);
    const Roles present = shards.complete() & shards.readable();
    const Roles kept = present - shards.roles_on(slots);
    if (kept == present || (shards.coder().decodable(kept) && shards.coder().tolerance(kept).disks >= 2))
      continue;
    bytes += weak.emplace_back(std::move(shards), object.stripes()).second.shard_size() * present.size();
  }

  std::vector<Slot> gone = slots;
  std::erase_if(gone, [&](Slot slot) { return context_.pool.members()[slot].readable() != nullptr; });

  Pacer pacer(context_, pace);
  pacer.begin_phase("check");
  pacer.expect(bytes);
  for (const auto& [shards, stripes] : weak) {
    for (std::uint32_t index = 0; index < stripes.count(); ++index) {
      ScrubRecord tally;
      const auto check = check_patiently(shards, stripes.at(index));
      const Status mended = mend_stripe(context_, shards, stripes.at(index), *check, tally);
      const Roles silent = shards.holding(index) - check->answered() - shards.roles_on(gone);
      if (!mended && !silent.empty() && !force_) {
        return fail(EIO,
                    "nothing was replaced, because some data cannot be read without {}. Run this again when "
                    "they answer. If they never will, take them out of the machine and replace them too",
                    shards.paths_and_cause(silent));
      }
      LCCR_TRY(pacer.advance(stripes.at(index).chunk_size * shards.code().chunks()));
    }
  }
  return {};
}

Status Replacer::install(std::vector<Successor> heirs, const Pace& pace) {
  Pool& pool = context_.pool;
  const std::vector<Slot> slots = slots_of(heirs);
  LCCR_TRY(mend_before_giving_up(slots, pace));

  const std::lock_guard lock(context_.membership);
  if (!force_) LCCR_TRY(check_can_spare(context_, objects_, slots));
  LCCR_TRY(pool.save_members(false));  // ends any earlier change of members

  for (auto& [slot, site, link, copied] : heirs) {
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
    for (const auto& [slot, site, link, copied] : heirs) {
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
  for (const Successor& heir : heirs) pool.watch().add(heir.site);
  pool.admit(true);
  return pool.save_members(true);
}

Result<RebuildReport> Replacer::rebuild(const std::set<Slot>& slots, const Pace& pace) {
  Clock& clock = context_.pool.members().clock();
  Rebuild rebuild(context_, objects_);
  Pacer pacer(context_, pace);
  pacer.begin_phase("rebuild");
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

Status Replacer::check_rebuilt(const std::set<Slot>& slots) const {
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
