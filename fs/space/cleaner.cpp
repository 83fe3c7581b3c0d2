#include "fs/space/cleaner.h"

#include <algorithm>
#include <limits>

namespace lccr::fs {
namespace {

constexpr Duration kRetryAfter = std::chrono::minutes(1);
constexpr int kMostFruitlessRounds = 8;
/// Checkpoints wait while the index is compacted whole. A larger one is left to RocksDB, unless room is
/// short.
constexpr std::uint64_t kLargestCompactedAtLeisure = 256 * kMiB;
constexpr std::uint64_t kLeastGainInSyncs = 4;  // cleaning ends in a checkpoint, which pads too

}  // namespace

Result<bool> Cleaner::step(bool quiet, std::vector<backend::Damage> damage) {
  const std::lock_guard lock(mutex_);
  if (damage != damage_) rested_at_.reset();
  damage_ = std::move(damage);
  const Position end = journal_.log().end();
  if (rested_at_ == end && setbacks_.empty()) return false;  // a survey lists every object
  const Room room = budget_.measure();
  // Start before writers have to wait. Without writers, costly cleaning can be left for later.
  const bool tight = room.store.free < room.reserve + room.store.object_size;
  const Need need = quiet                                       ? Need::kQuiet
                    : tight && room.available > room.store.free ? Need::kUrgent
                                                                : Need::kBusy;
  const bool worked = LCCR_TRY(work(need, room)) != Work::kNone;
  if (quiet && !worked && !tight) rested_at_ = end;
  return worked;
}

Status Cleaner::make_room() {
  const std::lock_guard lock(mutex_);
  std::uint64_t most_free = 0;
  for (int fruitless = 0; fruitless < kMostFruitlessRounds;) {
    const Room room = budget_.measure();
    if (room.store.free >= room.reserve) return {};
    if (room.store.free > most_free) fruitless = 0;
    most_free = std::max(most_free, room.store.free);
    const Work done = LCCR_TRY(work(Need::kUrgent, room));
    if (done == Work::kNone) break;
    if (done != Work::kCopied) ++fruitless;
  }
  return refuse(ENOSPC);
}

Result<bool> Cleaner::shrink_index() {
  const std::lock_guard lock(mutex_);
  const Room room = budget_.measure();
  if (is_index_worth_it(Need::kUrgent, room)) {
    LCCR_TRY(journal_.compact_index());
    return true;
  }
  // What waits for a checkpoint is charged at its size before compression.
  if (journal_.backlog().index_growth < kLeastGainInSyncs * room.store.least_stripe) return false;
  LCCR_TRY(journal_.checkpoint());
  return true;
}

Result<Cleaner::Work> Cleaner::work(Need need, const Room& room) {
  if (!evacuation_) {
    const Survey found = survey(need, room);
    // In need, the index goes first: emptying an object would take of the room that compacting it needs.
    if (found.dead == 0 && (need == Need::kUrgent || !found.victim) && is_index_worth_it(need, room)) {
      LCCR_TRY(journal_.compact_index());
      return Work::kFreed;
    }
    if (found.dead == 0 && !found.victim) return Work::kNone;
    LCCR_TRY(store_.check_writable());
    // One checkpoint serves many small objects, if there is room to wait for them.
    const bool can_wait = need == Need::kBusy || (need == Need::kQuiet && found.victim);
    const bool roomy = room.store.free >= room.reserve;
    if (found.dead >= room.store.object_size || (found.dead > 0 && !(can_wait && roomy))) {
      LCCR_TRY(journal_.checkpoint());
      return Work::kFreed;
    }
    if (!found.victim) return Work::kNone;
    if (found.victim_is_open) LCCR_TRY(journal_.seal());
    Result<Evacuation> started = Evacuation::start(store_, journal_, *found.victim, damage_);
    if (!started) return Work::kCopied;  // it has died and been freed meanwhile
    evacuation_ = std::move(*started);
  }
  LCCR_TRY(journal_.checkpoint_above(budget_.backlog_limit()));
  return evacuate();
}

Result<Cleaner::Work> Cleaner::evacuate() {
  const Result<bool> more = evacuation_->step();
  if (more.value_or(false)) return Work::kCopied;
  const ObjectId object = evacuation_->object();
  evacuation_.reset();
  LCCR_TRY(store_.check_writable());  // then the object is not to blame
  std::erase_if(setbacks_, [&](const auto& entry) { return journal_.ledger().live(entry.first) == 0; });
  if (const std::uint64_t live = journal_.ledger().live(object); live > 0) {
    setbacks_[object] = {live, clock_.now() + kRetryAfter};
    return Work::kSetBack;
  }
  return Work::kCopied;
}

Cleaner::Survey Cleaner::survey(Need need, const Room& room) {
  Survey found;
  double least_live = std::numeric_limits<double>::infinity();
  const auto consider = [&](const backend::ObjectInfo& object, bool open) {
    const std::uint64_t live = journal_.ledger().live(object.id);
    if (live == 0 && !open) {
      found.dead += std::max<std::uint64_t>(object.footprint, 1);
      return;
    }
    const double share = static_cast<double>(live) / static_cast<double>(object.footprint + 1);
    if (share >= least_live || !is_worth_it(object, need, room)) return;
    least_live = share;
    found.victim = object;
    found.victim_is_open = open;
  };
  for (const backend::ObjectInfo& object : journal_.closed_objects()) consider(object, false);
  if (need == Need::kQuiet || (need == Need::kUrgent && !found.victim)) {
    if (const auto open = journal_.log().open_object()) consider(*open, true);
  }
  return found;
}

bool Cleaner::is_worth_it(const backend::ObjectInfo& object, Need need, const Room& room) const {
  const std::uint64_t live = journal_.ledger().live(object.id);
  const std::uint64_t gain = object.footprint - std::min(object.footprint, live);
  const auto setback = setbacks_.find(object.id);
  if (setback != setbacks_.end() && setback->second.live == live &&
      (clock_.now() < setback->second.retry || journal_.database().damaged() || is_damaged(object.id))) {
    return false;
  }
  // Until it is gone, only a walk of the index can tell that it harms no file.
  if (need == Need::kQuiet && is_damaged(object.id) && live < room.store.free) return true;

  if (gain < kLeastGainInSyncs * room.store.least_stripe) return false;
  if (need != Need::kUrgent && gain < std::min(room.store.object_size / 4, 2 * kMiB)) return false;
  // While changes come in, waiting makes more garbage for nothing.
  const std::uint64_t sixtyfourths = need == Need::kBusy ? 56 : need == Need::kQuiet ? 16 : 1;
  if (gain * 64 < object.footprint * sixtyfourths) return false;
  // A disk is full, and the copy would be written without it: only for a large gain.
  return live <= room.store.free || gain >= live;
}

bool Cleaner::is_damaged(ObjectId object) const {
  return std::ranges::find(damage_, object, &backend::Damage::object) != damage_.end();
}

bool Cleaner::is_index_worth_it(Need need, const Room& room) const {
  const std::uint64_t garbage = journal_.ledger().totals().garbage;
  if (need == Need::kBusy || garbage < kLeastGainInSyncs * room.store.least_stripe) return false;
  const bool short_of_room = need == Need::kUrgent || room.available < room.index;
  if (!short_of_room && room.index > kLargestCompactedAtLeisure) return false;
  const std::uint64_t share = short_of_room ? 16 : 4;
  // The new tables are written before the old ones go, and at most half of the garbage counts as sure.
  const bool fits = room.store.free + std::min(garbage, room.index) / 2 >= room.index;
  return garbage >= room.index / share && fits && !journal_.database().damaged();
}

}  // namespace lccr::fs
