#include "fs/space/cleaner.h"

#include <algorithm>

namespace lccr::fs {
namespace {

constexpr Duration kRetryAfter = std::chrono::minutes(1);
constexpr int kMostFruitlessRounds = 8;
constexpr std::uint64_t kLeastGainInSyncs = 4;  // cleaning ends in a checkpoint, which pads too

}  // namespace

Result<bool> Cleaner::step(bool quiet) {
  const std::lock_guard lock(mutex_);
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
    if (done == Work::kFreed) ++fruitless;
  }
  return refuse(ENOSPC);
}

Result<Cleaner::Work> Cleaner::work(Need need, const Room& room) {
  if (!evacuation_) {
    const Survey found = survey(need, room);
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
    Result<Evacuation> started = Evacuation::start(store_, journal_, *found.victim);
    if (!started) return Work::kCopied;  // it has died and been freed meanwhile
    evacuation_ = std::move(*started);
  }
  LCCR_TRY(journal_.checkpoint_above(budget_.backlog_limit()));
  LCCR_TRY(evacuate());
  return Work::kCopied;
}

Status Cleaner::evacuate() {
  const Result<bool> more = evacuation_->step();
  if (more.value_or(false)) return {};
  const ObjectId object = evacuation_->object();
  evacuation_.reset();
  LCCR_TRY(store_.check_writable());  // then the object is not to blame
  std::erase_if(setbacks_, [&](const auto& entry) { return journal_.ledger().live(entry.first) == 0; });
  if (const std::uint64_t live = journal_.ledger().live(object); live > 0) {
    setbacks_[object] = {live, clock_.now() + kRetryAfter};
  }
  return {};
}

Cleaner::Survey Cleaner::survey(Need need, const Room& room) {
  Survey found;
  double least_live = 1;
  const auto consider = [&](const backend::ObjectInfo& object, bool open) {
    const std::uint64_t live = journal_.ledger().live(object.id);
    if (live == 0 && !open) {
      found.dead += std::max<std::uint64_t>(object.footprint, 1);
      return;
    }
    const double share = static_cast<double>(live) / static_cast<double>(object.footprint + 1);
    if (share >= least_live || !is_worth_it(object, need, room)) return;
    least_live = share;
    found.victim = object.id;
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
  if (gain < kLeastGainInSyncs * room.store.least_stripe) return false;
  if (need != Need::kUrgent && gain < std::min(room.store.object_size / 4, 2 * kMiB)) return false;

  // While changes come in, waiting makes more garbage for nothing.
  const std::uint64_t sixtyfourths = need == Need::kBusy ? 56 : need == Need::kQuiet ? 16 : 1;
  if (gain * 64 < object.footprint * sixtyfourths) return false;
  // A disk is full, and the copy would be written without it: only for a large gain.
  if (live > room.store.free && gain < live) return false;

  const auto setback = setbacks_.find(object.id);
  if (setback == setbacks_.end() || setback->second.live != live) return true;
  if (clock_.now() < setback->second.retry || journal_.database().damaged()) return false;
  const std::vector<backend::Damage> damage = store_.damage();
  return std::ranges::find(damage, object.id, &backend::Damage::object) == damage.end();
}

}  // namespace lccr::fs
