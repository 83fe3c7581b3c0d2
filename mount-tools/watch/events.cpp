#include "mount-tools/watch/events.h"

#include <algorithm>
#include <set>
#include <tuple>

#include "mount-tools/reports/reports.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

using backend::Damage;
using backend::DiskHealth;
using backend::DiskState;
using backend::Health;
using backend::PoolState;

Event event_of(const DiskHealth& disk, std::string name, Severity severity, const std::string& reason) {
  return {
      .name = std::move(name),
      .severity = severity,
      .message = fmt::format("{} of group {}{}{}", disk.path, disk.group, reason.empty() ? "" : ": ", reason),
      .fields = {"LCCRFS_DISK=" + disk.path, fmt::format("LCCRFS_GROUP={}", disk.group),
                 "LCCRFS_REASON=" + reason, fmt::format("LCCRFS_CAUSE={}", name_of(disk.trouble))}};
}

Event disk_event(const DiskHealth& disk) {
  const bool back = is_present(disk);
  const bool expected = back || disk.state == DiskState::kOffline;
  return event_of(disk, fmt::format("disk_{}", back ? "returned" : name_of(disk.state)),
                  expected ? Severity::kInfo : Severity::kWarning, disk.reason);
}

std::string describe_standing(const Health& health) {
  if (health.state == PoolState::kFailed) return "some data cannot be read from the disks present";
  return "the pool survives " + describe_tolerance(health);
}

bool has_grown(std::span<const Damage> before, std::span<const Damage> after) {
  std::set<std::tuple<backend::ObjectId, std::uint64_t, std::uint64_t>> known;
  for (const Damage& part : before) known.emplace(part.object, part.offset, part.size);
  return std::ranges::any_of(
      after, [&](const Damage& part) { return !known.contains({part.object, part.offset, part.size}); });
}

void add_standing(Event& event, const Health& health) {
  event.fields.insert(event.fields.end(),
                      {"LCCRFS_EVENT=" + event.name, fmt::format("LCCRFS_STATE={}", name_of(health.state)),
                       fmt::format("LCCRFS_CAN_LOSE_DISKS={}", health.can_lose_disks),
                       fmt::format("LCCRFS_CAN_LOSE_GROUPS={}", health.can_lose_groups)});
}

}  // namespace

Event lost_changes_event(const Health& health, std::uint64_t files) {
  const std::string which =
      files == 1 ? "1 file or directory" : fmt::format("{} files or directories", files);
  Event event{.name = "changes_lost",
              .severity = Severity::kError,
              .message = fmt::format("the pool went back to an earlier state: changes to {} were lost before "
                                     "they were synced. All that fsync acknowledged is there. Programs that "
                                     "have those files open get EIO, and must open them again",
                                     which),
              .fields = {fmt::format("LCCRFS_FILES={}", files)}};
  add_standing(event, health);
  return event;
}

std::vector<Event> EventFinder::look(const Health& health, std::span<const Damage> damage, Instant now) {
  Events events;
  const bool grace = in_grace(health, now);
  if (!grace) compare_disks(health, events);
  compare_notices(health, events);
  compare_shapes(health, events);
  compare_scrubs(health, events);
  compare_damage(damage, now, events);
  if (!grace) compare_states(health, events);
  first_ = false;

  for (Event& event : events) add_standing(event, health);
  return events;
}

/// Whether all that is wrong is that a healthy pool has left slow disks behind, a moment ago.
bool EventFinder::in_grace(const Health& health, Instant now) {
  using backend::Trouble;
  const bool only_behind =
      state_ == PoolState::kHealthy && health.state == PoolState::kDegraded &&
      std::ranges::all_of(health.disks, [](const DiskHealth& disk) {
        return is_present(disk) && (disk.trouble == Trouble::kNone || disk.trouble == Trouble::kSlow);
      });
  if (!only_behind) {
    slow_since_.reset();
  } else if (!slow_since_ && std::ranges::count(health.disks, Trouble::kSlow, &DiskHealth::trouble) > 0) {
    slow_since_ = now;
  }
  return slow_since_ && now < *slow_since_ + kGraceForSlowDisks;
}

void EventFinder::compare_notices(const Health& health, Events& events) {
  std::set<backend::DiskId> unreliable;
  for (const DiskHealth& disk : health.disks) {
    if (!disk.unreliable) continue;
    unreliable.insert(disk.id);
    if (unreliable_.contains(disk.id)) continue;
    const std::string reason = fmt::format("{} read, {} write and {} checksum errors; replace it",
                                           disk.errors.read, disk.errors.write, disk.errors.checksum);
    events.push_back(event_of(disk, "disk_unreliable", Severity::kWarning, reason));
  }
  unreliable_ = std::move(unreliable);

  if (std::exchange(dropped_tails_, health.dropped_tails.size()) >= health.dropped_tails.size()) return;
  events.push_back({.name = "tail_dropped",
                    .severity = Severity::kWarning,
                    .message = "the last changes before a crash could not be read, and an fsync may have "
                               "acknowledged them: check the files that were written last"});
}

void EventFinder::compare_disks(const Health& health, Events& events) {
  std::map<backend::DiskId, DiskState> disks;
  bool lagging = false;
  for (const DiskHealth& disk : health.disks) {
    disks[disk.id] = disk.state;
    lagging |= disk.state == DiskState::kRebuilding;
    const auto known = disks_.find(disk.id);
    const DiskState before = known == disks_.end() ? DiskState::kOnline : known->second;
    const bool returned = is_present(disk) && !is_present({.state = before});
    if (returned || (!is_present(disk) && disk.state != before)) events.push_back(disk_event(disk));

    // A short repair can begin and end between two looks.
    repairing_ |= returned || (!first_ && known == disks_.end() && !health.reshaping);
  }
  // A repair also ends when its disk goes away again, which is no news to be glad of.
  const bool cut_short = std::ranges::any_of(health.disks, [&](const DiskHealth& disk) {
    return !is_present(disk) && disks_.contains(disk.id) && disks_[disk.id] == DiskState::kRebuilding;
  });
  if (repairing_ && !lagging && !cut_short) {
    events.push_back({.name = "repair_finished",
                      .message = "the disks present are up to date, and " + describe_standing(health)});
  }
  repairing_ = lagging;
  disks_ = std::move(disks);
}

void EventFinder::compare_shapes(const Health& health, Events& events) {
  const bool stranded = std::ranges::any_of(
      health.disks, [](const DiskHealth& disk) { return !is_present(disk) && disk.bytes_stored > 0; });
  if (std::exchange(stranded_, stranded) && !stranded && !std::ranges::all_of(health.disks, is_present)) {
    events.push_back({.name = "repair_finished",
                      .message = "no data is left on absent disks, and " + describe_standing(health)});
  }
  if (std::exchange(reshaping_, health.reshaping) && !health.reshaping) {
    events.push_back(
        {.name = "reshape_finished", .message = "all data has moved, and " + describe_standing(health)});
  }
}

void EventFinder::compare_scrubs(const Health& health, Events& events) {
  if (std::exchange(scrub_, health.last_scrub) == health.last_scrub || first_ || !scrub_) return;
  events.push_back(
      {.name = "scrub_finished",
       .severity = scrub_->repaired + scrub_->unrecoverable > 0 ? Severity::kWarning : Severity::kInfo,
       .message = fmt::format("{} repaired, {} unrecoverable", counted(scrub_->repaired, "block"),
                              scrub_->unrecoverable),
       .fields = {fmt::format("LCCRFS_REPAIRED={}", scrub_->repaired),
                  fmt::format("LCCRFS_UNRECOVERABLE={}", scrub_->unrecoverable)}});
}

void EventFinder::compare_damage(std::span<const Damage> damage, Instant now, Events& events) {
  if (std::ranges::equal(damage, damage_) || (loss_told_ && now < *loss_told_ + kBetweenLosses)) return;
  if (has_grown(damage_, damage)) {
    loss_told_ = now;
    events.push_back({.name = "data_lost",
                      .severity = Severity::kError,
                      .message = "some data is lost for good: 'lccrfs status' names the files"});
  }
  damage_.assign(damage.begin(), damage.end());
}

void EventFinder::compare_states(const Health& health, Events& events) {
  if (std::exchange(state_, health.state) == health.state) return;
  events.push_back({.name = fmt::format("pool_{}", name_of(state_)),
                    .severity = state_ == PoolState::kHealthy    ? Severity::kInfo
                                : state_ == PoolState::kDegraded ? Severity::kWarning
                                                                 : Severity::kError,
                    .message = describe_standing(health)});
}

}  // namespace lccr::tools
