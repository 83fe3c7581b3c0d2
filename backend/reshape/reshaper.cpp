#include "backend/reshape/reshaper.h"

#include <algorithm>

#include "backend/base/log.h"
#include "backend/reshape/shape_change.h"
#include "backend/reshape/transfer.h"

namespace lccr::backend {
namespace {

/// How long a command that cannot go on waits for a disk that may only have blinked, or for a reader.
constexpr Duration kObstaclePatience = std::chrono::seconds(10);
constexpr Duration kObstaclePoll = std::chrono::milliseconds(250);
constexpr std::size_t kObjectsInStep = 1024;  // that are only looked at
constexpr Duration kFirstPause = std::chrono::seconds(1);
constexpr Duration kLongestPause = std::chrono::minutes(5);

bool ends_with(const Status& status, int code) { return !status && status.error().code == code; }

}  // namespace

Status Reshaper::Run::look() { return ++objects_seen % kObjectsInStep == 0 ? pacer.advance(0) : Status{}; }

RebuildReport Reshaper::Run::report() const {
  const auto all = std::views::values(sources);
  return {{all.begin(), all.end()}, bytes_written, bytes_written};
}

Result<RebuildReport> Reshaper::reshape(const Pace& pace, const Sealer& seal) {
  Clock& clock = context_.pool.members().clock();
  Run run{{context_, pace}, seal};
  ++commands_;
  const auto running = run.pacer.await(running_);
  --commands_;
  if (!running) return Failure(running.error());
  pause_ = {};
  next_pass_ = Instant::min();

  // By the clock, since each try may copy most of an object before it meets the obstacle.
  for (std::optional<Instant> stuck_since;;) {
    const std::uint64_t moved = run.objects_moved;
    Status outcome = pass(run);
    if (outcome && !Layout(context_).unfinished()) return run.report();
    if (outcome) outcome = fail(EAGAIN, "data that must move is still being written or read; run this again");
    if (run.objects_moved != moved || !stuck_since) stuck_since = clock.now();
    const bool may_pass = ends_with(outcome, EIO) || ends_with(outcome, EAGAIN) || ends_with(outcome, ENOSPC);
    if (!may_pass || clock.now() - *stuck_since >= kObstaclePatience) return Failure(outcome.error());
    LCCR_TRY(run.pacer.advance(0));
    clock.sleep_for(kObstaclePoll);
    context_.pool.watch().poll();
  }
}

Result<bool> Reshaper::maintain_shape(const Pace& pace, const Sealer& seal) {
  const std::unique_lock running(running_, std::try_to_lock);
  if (!running || commands_ > 0 || !ledger_.writing()) return false;
  const Clock& clock = context_.pool.members().clock();
  const std::uint64_t admissions = context_.pool.admissions();
  const Layout layout(context_);
  const bool due = layout.unfinished() || !slots_to_heal(layout).empty();
  if (std::exchange(admissions_at_pause_, admissions) != admissions || !due) {
    pause_ = {};
    next_pass_ = Instant::min();
  }
  if (!due || clock.now() < next_pass_ || !ledger_.check_writable()) return false;

  const Pace giving_way = [&](const Progress& progress) {
    return commands_ == 0 && (!pace || pace(progress));
  };
  Run run{{context_, giving_way}, seal};
  const Status outcome = pass(run);
  if (!ends_with(outcome, ECANCELED)) {
    pause_ = run.objects_moved > 0 ? kFirstPause : std::clamp(2 * pause_, kFirstPause, kLongestPause);
    next_pass_ = clock.now() + pause_;
  }
  if (run.bytes_written > 0) {
    report(Severity::kInfo, "moved {} MiB {}", divide_up(run.bytes_written, kMiB),
           layout.unfinished() ? "to reshape the pool" : "off disks that are absent or full");
  }
  if (!ends_with(outcome, EAGAIN)) LCCR_TRY(outcome);
  return true;
}

std::vector<Slot> Reshaper::slots_to_heal(const Layout& layout) const {
  std::vector<Slot> slots;
  ledger_.read([&](const Catalog& catalog) {
    for (const Layout::Group& group : layout.groups()) {
      if (!group.wide()) continue;
      for (const Slot slot : group.slots) {
        const Census::Holdings held = catalog.census().of(slot);
        if ((layout[slot].overdue && held.shards > 0) || (layout[slot].full && held.lags > 0))
          slots.push_back(slot);
      }
    }
  });
  return slots;
}

bool Reshaper::has_to_move(const Layout& layout, const SharedRecord& record) const {
  const auto move = plan_move(layout, {context_, record});
  return !move || move->has_value();
}

/// The bytes that a pass will write, if nothing changes meanwhile.
Result<std::uint64_t> Reshaper::estimate(Run& run) const {
  Layout layout(context_);
  std::uint64_t bytes = 0;
  for (const SharedRecord& record : ledger_.objects()) {
    LCCR_TRY(run.look());
    if (!record->sealed) continue;
    const std::optional<Move> move = plan_move(layout, {context_, record}).value_or(std::nullopt);
    if (!move) continue;
    bytes += move->bytes;
    for (const Slot slot : record->encoding->placement)
      layout.remove_shard(slot, record->stripes.shard_size());
    for (const Slot slot : move->placement) layout.add_shard(slot, move->shard_size);
  }
  return bytes;
}

Status Reshaper::pass(Run& run) {
  LCCR_TRY(upkeep_.take_in_disks());
  LCCR_TRY(ledger_.check_writable());
  LCCR_TRY(objects_.graveyard().sweep());
  const Layout layout(context_);
  LCCR_TRY(set_filling(slots_to_heal(layout), true));  // each gets its share back when it can take it
  std::vector<Slot> filled = layout.slots_to_fill();

  LCCR_TRY(seal_in_the_way(run, layout));
  run.pacer.expect(LCCR_TRY(estimate(run)));
  const std::uint64_t moved_before = run.objects_moved;
  Status moved = move_all(run);
  if (ends_with(moved, ECANCELED)) return moved;
  if (run.seal && run.objects_moved > moved_before) LCCR_TRY(run.seal());

  std::erase_if(filled, [&](Slot slot) { return !context_.pool.members()[slot].online(); });
  if (moved) LCCR_TRY(set_filling(filled, false));
  LCCR_TRY(release_leavers(context_, objects_, upkeep_, run.pacer));
  return moved;
}

/// A disk that is filling may want a shard of any object, though an open one has no size to plan with.
Status Reshaper::seal_in_the_way(const Run& run, const Layout& layout) {
  const auto in_the_way = [&](const Objects::View& object) {
    return !layout.slots_to_fill().empty() || has_to_move(layout, object.record);
  };
  if (run.seal && std::ranges::any_of(objects_.open_views(), in_the_way)) LCCR_TRY(run.seal());
  for (const Objects::View& object : objects_.open_views()) {
    if (object.writer && object.writer->abandoned && in_the_way(object)) LCCR_TRY(object.writer->seal());
  }
  return {};
}

/// Goes on past an object that cannot move, and ends with the first such error.
Status Reshaper::move_all(Run& run) {
  std::vector<ObjectId> ids;  // not records, which would keep the old shards on the disks
  for (const SharedRecord& record : ledger_.objects()) ids.push_back(record->id);

  Layout layout(context_);
  Status outcome;
  for (const ObjectId id : ids) {
    LCCR_TRY(run.look());
    if (const SharedRecord record = ledger_.find(id);
        !record || !record->sealed || !has_to_move(layout, record))
      continue;
    Status moved;
    do {
      moved = move(run, id);
      const Status swept = objects_.graveyard().sweep();  // the next try needs the same names and space
      if (ends_with(moved, ECANCELED)) return moved;
      LCCR_TRY(swept);
    } while (ends_with(moved, EINTR));
    if (outcome) outcome = moved;
    LCCR_TRY(run.pacer.advance(0));
    layout = Layout(context_);
  }
  return outcome;
}

/// EINTR if it has given way to another job.
Status Reshaper::move(Run& run, ObjectId id) {
  while (upkeep_.turn_wanted()) LCCR_TRY(run.pacer.idle());
  const auto turn = LCCR_TRY(upkeep_.await_turn(run.pacer));
  LCCR_TRY(ledger_.check_writable());

  // Repair goes first: it restores protection, and this only keeps it.
  Rebuild rebuild(context_, objects_);
  Pacer waiting(context_, [&](const Progress&) { return run.pacer.advance(0).has_value(); });
  LCCR_TRY(upkeep_.catch_up(rebuild, waiting, true));

  const SharedRecord record = ledger_.find(id);
  if (!record) return {};
  const std::optional<Move> move = LCCR_TRY(plan_move(Layout(context_), {context_, record}));
  if (!move) return {};
  const std::uint64_t admissions = context_.pool.admissions();
  Transfer transfer(context_, objects_, record, *move, [&](std::uint64_t bytes) -> Status {
    run.bytes_written += bytes;
    LCCR_TRY(run.pacer.advance(bytes));
    LCCR_TRY(upkeep_.take_in_disks());
    LCCR_TRY(ledger_.check_writable());
    const bool disk_returned = context_.pool.admissions() != admissions && upkeep_.has_lags_to_fill();
    if (upkeep_.turn_wanted() || disk_returned) return fail(EINTR, "another job takes over");
    return {};
  });
  {
    const auto no_audit = upkeep_.pause_intake();
    LCCR_TRY(transfer.reserve());
  }
  const Status transferred = transfer.run();
  ledger_.read([&](const Catalog& catalog) {
    for (const auto& [slot, bytes] : transfer.bytes_read()) {
      const MemberRecord& member = catalog.roster()[slot];
      run.sources.try_emplace(member.path, RebuildReport::Source{member.path, member.group})
          .first->second.bytes += bytes;
    }
  });
  LCCR_TRY(transferred);
  ++run.objects_moved;
  return {};
}

Status Reshaper::set_filling(const std::vector<Slot>& slots, bool filling) {
  if (slots.empty()) return {};
  ledger_.edit([&](Catalog& catalog) {
    Roster roster = catalog.roster();
    for (const Slot slot : slots) roster[slot].filling = filling;
    catalog.set_roster(std::move(roster));
  });
  return ledger_.commit();
}

}  // namespace lccr::backend
