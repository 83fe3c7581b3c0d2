#include "backend/pool/watch.h"

#include <algorithm>
#include <atomic>

#include "backend/catalog/label.h"

namespace lccr::backend {
namespace {

/// A longer gap between polls means that this process was stopped, which is no disk's fault.
constexpr Duration kLongestTick = std::chrono::seconds(1);
constexpr Duration kLongestRefusalPause = std::chrono::minutes(10);
/// A dying disk can take seconds over each error, so their number is no measure.
constexpr Duration kLongestLabelFailure = std::chrono::seconds(2);
constexpr Duration kMeasurePatience = std::chrono::milliseconds(250);

}  // namespace

template <typename T>
struct Watch::Probe {
  std::atomic<bool> answered{false};
  std::optional<Result<T>> answer;
  std::uint64_t written = 0;  // as the meter showed at the answer

  static std::shared_ptr<Probe> send(Disk& disk, void (Disk::*ask)(Disk::Done<T>),
                                     std::shared_ptr<Meter> meter = nullptr) {
    auto probe = std::make_shared<Probe>();
    (disk.*ask)([probe, meter = std::move(meter)](Result<T> result) {
      if (meter) probe->written = meter->shard_bytes_written;
      probe->answer = std::move(result);
      probe->answered = true;
    });
    return probe;
  }
};

Watch::Watch(const Members& members, Ledger& ledger, PoolId pool)
    : members_(members), ledger_(ledger), pool_(pool), last_poll_(members.clock().now()) {}

void Watch::add(const Site& site) {
  const std::lock_guard lock(mutex_);
  Place& place = places_[site.location];
  if (const auto former = tenant(place)) members_[*former].leave();
  place = {.disk = site.disk};

  const Roster roster = ledger_.roster();
  const auto slot = site.found ? roster.slot_of(*site.found) : std::nullopt;
  if (slot) members_[*slot].arrive(site.location, site.disk, site.label);
  if (!site.fault) return;
  if (const auto faulty = slot ? slot : members_.find(site.location)) members_[*faulty].blame(*site.fault);
}

std::shared_ptr<Disk> Watch::forget(Slot slot, const std::optional<std::string>& location) {
  const std::lock_guard lock(mutex_);
  filesystems_.erase(slot);
  refusals_.erase(slot);
  const auto place = location ? places_.find(*location) : places_.end();
  if (place == places_.end() || tenant(place->second)) return nullptr;
  return places_.extract(place).mapped().disk;
}

void Watch::clear() {
  const std::lock_guard lock(mutex_);
  for (const Slot slot : members_.slots()) members_[slot].leave();
  places_.clear();
}

void Watch::poll() {
  const std::lock_guard lock(mutex_);
  const Instant now = members_.clock().now();
  const Duration elapsed = std::min<Duration>(now - std::exchange(last_poll_, now), kLongestTick);
  for (auto& [location, place] : places_) look(location, place, elapsed);
  for (const Slot slot : members_.slots()) members_[slot].tick(elapsed, members_.timeout());
}

void Watch::measure() {
  struct Question {
    Slot slot;
    std::uint64_t written;
    Reply<DiskSpace> reply;
  };
  Batch batch = members_.batch();
  std::vector<Question> questions;
  for (const Slot slot : members_.slots()) {
    const SharedLink link = members_[slot].readable();
    if (link) questions.push_back({slot, link->meter()->shard_bytes_written, batch.space(link)});
  }
  batch.wait_at_most(kMeasurePatience);
  std::erase_if(questions, [](const Question& question) { return !question.reply.call->ok(); });

  const std::lock_guard lock(mutex_);
  for (auto& [location, place] : places_) {
    if (place.space && place.space->answered) place.space = nullptr;  // older than these
  }
  for (const Question& question : questions) filesystems_[question.slot] = question.reply.value->filesystem;
  for (const Question& question : questions) {
    see_space(question.slot, *question.reply.value, question.written,
              question.reply.call->link().meter()->shard_bytes_written);
  }
}

std::optional<Slot> Watch::tenant(const Place& place) const {
  for (const Slot slot : members_.slots()) {
    if (place.disk && members_[slot].is_at(*place.disk)) return slot;
  }
  return std::nullopt;
}

void Watch::look(const std::string& location, Place& place, Duration elapsed) {
  const auto take_label = [&] {
    if (!place.label || !place.label->answered) return;
    see_label(location, place, *std::exchange(place.label, nullptr)->answer);
    place.label_awaited = {};
  };
  take_label();
  if (place.label) {
    place.label_awaited += elapsed;
  } else {
    place.label = Probe<Blob>::send(*place.disk, &Disk::read_label);
    take_label();
  }

  const auto slot = tenant(place);
  if (!slot) return;
  const SharedLink link = members_[*slot].online();
  if (link && place.label_awaited >= members_.timeout()) link->note_timeout(place.label_awaited);

  const auto take_space = [&] {
    if (!place.space || !place.space->answered) return;
    const auto probe = std::exchange(place.space, nullptr);
    if (*probe->answer) see_space(*slot, **probe->answer, place.written_at_probe, probe->written);
  };
  take_space();
  if (place.space) return;
  place.written_at_probe = members_[*slot].meter()->shard_bytes_written;
  place.space = Probe<DiskSpace>::send(*place.disk, &Disk::space, members_[*slot].meter());
  take_space();
}

void Watch::see_label(const std::string& location, Place& place, const Result<Blob>& label) {
  if (!label && label.error().code == kShutOut) ledger_.fence();
  const Instant now = members_.clock().now();
  const bool failing = !label && trouble_of(label.error().code) == Trouble::kDevice;
  place.label_failing_since = failing ? place.label_failing_since.value_or(now) : std::optional<Instant>();
  if (const auto slot = tenant(place)) {
    Member& member = members_[*slot];
    if (label && *label == member.label()) return;
    if (!label && label.error().code != ENOENT) {
      const SharedLink link = member.online();
      if (link) link->note_failure(CallKind::kRead, label.error());
      if (link && failing && now - *place.label_failing_since >= kLongestLabelFailure)
        link->cut(label.error());
      return;
    }
    member.leave();
  }
  if (!label) return;

  // A garbled label is taken for that of the last tenant. Its promise must bear that out before any write.
  const auto decoded = decode_label(*label);
  const auto slot = ledger_.read([&](const Catalog& catalog) -> std::optional<Slot> {
    if (decoded) return decoded->pool == pool_ ? catalog.roster().slot_of(decoded->disk) : std::nullopt;
    const auto last = decoded.error().code == EBADMSG ? members_.find(location) : std::nullopt;
    return last ? catalog.roster().slot_of(members_[*last].id()) : std::nullopt;
  });
  if (slot && !members_[*slot].present()) members_[*slot].arrive(location, place.disk, *label);
}

void Watch::see_space(Slot slot, const DiskSpace& space, std::uint64_t asked, std::uint64_t answered) {
  filesystems_[slot] = space.filesystem;
  const Share share = ledger_.read(
      [&](const Catalog& catalog) { return Share::of(slot, space, catalog.roster(), filesystems_); });
  members_[slot].set_share(share, asked, answered);
  members_[slot].see_version(space.version);

  const auto meter = members_[slot].meter();
  Refusals& refusals = refusals_[slot];
  const Instant now = members_.clock().now();
  if (share.free <= share.headroom()) {
    refusals = {};
  } else if (meter->full && (share.free > refusals.free + share.headroom() || now >= refusals.next_chance)) {
    refusals = {share.free, std::min(2 * refusals.pause, kLongestRefusalPause), now + refusals.pause};
    meter->full = false;
  }
}

}  // namespace lccr::backend
