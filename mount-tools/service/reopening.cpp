// The part of OpenPool that drops a mount's store and volume, and opens them anew.
#include <unistd.h>

#include <algorithm>

#include "backend/base/log.h"
#include "codec/kernel.h"
#include "mount-tools/service/open_pool.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/ticker.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;
using backend::Reopening;

constexpr Duration kLookEvery = 100ms;
constexpr Duration kTryAgainAfter = 1s;
constexpr Duration kLongestPauseForDisks = 5min;
constexpr Duration kLongestPauseForOpener = 1h;

std::string cause_of(Reopening why) {
  switch (why) {
    case Reopening::kTakenOver:
      return "the pool has been opened elsewhere, by a process that the locks on its disks do not keep out. "
             "Make sure that it has ended, then unmount the pool here and mount it again";
    case Reopening::kLostWrites:
      return "changes that were not synced went with the disks, so the pool is being opened anew";
    case Reopening::kMajorityBack:
      return "most disks are back, so the pool is being opened anew";
    default:
      return "another process has opened the pool, as in another container. The mount goes on by itself once "
             "that has ended";
  }
}

/// A scrub or a rebuild changes no object, and a crash only shortens those that were open.
bool shows_other_writer(const std::vector<backend::ObjectInfo>& before,
                        const std::vector<backend::ObjectInfo>& after) {
  std::map<backend::ObjectId, const backend::ObjectInfo*> old;
  for (const backend::ObjectInfo& object : before) old[object.id] = &object;
  for (const backend::ObjectInfo& object : after) {
    const auto known = old.extract(object.id);
    if (!known || object.size > known.mapped()->size) return true;
    if (known.mapped()->sealed && object.size != known.mapped()->size) return true;
  }
  return std::ranges::any_of(old, [](const auto& gone) { return gone.second->sealed; });
}

}  // namespace

std::jthread OpenPool::keep_open(OnReopened on_reopened) {
  struct Pauses {
    Duration for_opener{};
    Duration for_disks{};
    Instant next_try_for_disks = Instant::min();
  };
  return start_ticker("reopen", [this, on_reopened = std::move(on_reopened),
                                 pauses = Pauses()](const std::stop_token& stop) mutable {
    const Reopening why = store_->reopening();
    if (why == Reopening::kNeedless) return kLookEvery;
    if (why == Reopening::kMajorityBack && system_clock().now() < pauses.next_try_for_disks)
      return kLookEvery;

    // Two idle mounts of one pool would otherwise take it from each other for ever, and keep its disks awake.
    const bool unused = why == Reopening::kDisplaced && !slot_->was_used();
    pauses.for_opener =
        unused ? std::clamp(2 * pauses.for_opener, kTryAgainAfter, kLongestPauseForOpener) : Duration{};
    reopen(why, pauses.for_opener, stop, on_reopened);

    // Disks that are there may still take no writes.
    const bool in_vain = store_ && why == Reopening::kMajorityBack && store_->read_only();
    pauses.for_disks =
        in_vain ? std::clamp(2 * pauses.for_disks, kTryAgainAfter, kLongestPauseForDisks) : Duration{};
    pauses.next_try_for_disks = system_clock().now() + pauses.for_disks;
    return kLookEvery;
  });
}

/// Returns with the pool open, unless it is told to stop.
void OpenPool::reopen(Reopening why, Duration pause, const std::stop_token& stop,
                      const OnReopened& on_reopened) {
  report_text(why == Reopening::kMajorityBack ? Severity::kInfo : Severity::kWarning, cause_of(why));
  suspend_for(cause_of(why));
  if (why == Reopening::kTakenOver) slot_->refuse(cause_of(why), true);
  const Dropped dropped = drop();
  const std::jthread heartbeat = start_ticker("suspended", [this](const std::stop_token&) {
    if (options_.on_suspended) options_.on_suspended();
    return kTryAgainAfter;
  });

  // What the kernel answers from its cache may be old by now, and would not show that the pool is wanted.
  // Dirty pages wait for the new volume, so this takes a thread of its own.
  std::jthread forgetting;
  if (why == Reopening::kDisplaced || why == Reopening::kTakenOver)
    forgetting = std::jthread([&] { on_reopened(fs::StaleNames{}, true); });

  const Instant first_try = why == Reopening::kTakenOver ? Instant::max() : system_clock().now() + pause;
  while (system_clock().now() < first_try && (why == Reopening::kTakenOver || !slot_->is_wanted())) {
    if (!pause_for(kLookEvery, stop)) return;
  }

  Result<bool> changed = false;
  for (std::string last_reason;;) {
    changed = open_again(dropped, options_.store.access);
    const bool busy = !changed && changed.error().code == EBUSY;
    if (!changed && !busy && dropped.read_only) changed = open_again(dropped, backend::Access::kRead);
    if (changed) break;
    const std::string reason = busy ? cause_of(Reopening::kDisplaced)
                                    : "the pool cannot be opened anew yet: " + changed.error().message;
    if (std::exchange(last_reason, reason) != reason && !busy) report_text(Severity::kWarning, reason);
    suspend_for(reason);
    slot_->refuse(reason);
    if (!pause_for(busy ? kLookEvery : kTryAgainAfter, stop)) return;
  }

  const auto [stale, lost] = slot_->put_in(occupant(), *changed);
  if (lost > 0) {
    if (options_.on_lost_changes) options_.on_lost_changes(*store_, lost);
    const std::lock_guard lock(mutex_);
    lost_changes_ = {static_cast<std::uint64_t>(system_clock().date() / 1s), lost};
  }
  service_ = std::make_unique<Service>(environment_, *store_, decrypted_.get(), volume_.get(), opener());
  start_upkeep();
  slot_->resume();
  on_reopened(stale, volume_read_only_);
  report(Severity::kInfo, "the pool is open again{}", volume_read_only_ ? ", read-only" : "");
  suspend_for({});
}

OpenPool::Dropped OpenPool::drop() {
  slot_->suspend();
  stop_upkeep();
  slot_->take_out();
  service_.reset();
  volume_.reset();

  const backend::Health health = store_->health();
  Dropped dropped{health.majority || !volume_read_only_, volume_read_only_, store_->list("")};
  {
    const std::lock_guard lock(mutex_);
    std::vector<std::string>& locations = options_.store.locations;  // the members may have changed
    for (const backend::DiskHealth& disk : health.disks) {
      if (std::ranges::count(locations, disk.path) == 0) locations.push_back(disk.path);
    }
    options_.store.take_over = false;  // that was meant for the writer before the mount
  }
  drop_store();
  return dropped;
}

void OpenPool::drop_store() {
  decrypted_.reset();
  poller_ = {};
  if (store_) std::ignore = store_->close();  // what it cannot store, the next opening finds as after a crash
  store_.reset();
}

Result<bool> OpenPool::open_again(const Dropped& dropped, backend::Access access) {
  const auto attempt = [&]() -> Result<bool> {
    LCCR_TRY(open_store(access));
    // Fewer disks could show a state from before what this mount has already shown.
    if (const backend::Health health = store_->health(); dropped.had_majority && !health.majority)
      return fail(EIO, "half of the disks or more are absent, so bring them back: {}",
                  describe_absent(health));
    // Only a writable opening makes durable the unsynced changes that it finds.
    if (store_->read_only() && slot_->may_have_lost_changes())
      return fail(EROFS, "too few disks take writes, so make room on them or mount them writable");
    const bool changed = shows_other_writer(dropped.objects, store_->list(""));
    start_polling();
    LCCR_TRY(open_volume());
    return changed;
  };
  Result<bool> changed = attempt();
  if (!changed) drop_store();
  return changed;
}

void OpenPool::suspend_for(std::string reason) {
  const std::lock_guard lock(mutex_);
  suspension_ = std::move(reason);
}

Result<Outcome> OpenPool::serve(const Request& request, const Caller& caller) {
  if (!slot_) return service_->serve(request, caller);
  if (request.verb == Verb::kStatus || request.verb == Verb::kClaim) {
    std::unique_lock lock(mutex_);
    const bool reopening = !suspension_.empty();
    lock.unlock();
    const fs::VolumeSlot::Use use = slot_->try_use();
    if (use && !reopening && store_->reopening() != Reopening::kDisplaced)
      return service_->serve(request, caller);
  }
  if (request.verb == Verb::kStatus || request.verb == Verb::kClaim)
    return status_while_suspended(request, caller);

  while (true) {
    const fs::VolumeSlot::Use use = LCCR_TRY(slot_->use());
    Caller until_suspended = caller;
    until_suspended.waiting = [&] { return caller.waiting() && !slot_->suspended(); };
    Result<Outcome> outcome = service_->serve(request, until_suspended);
    const bool interrupted = slot_->suspended() || store_->reopening() == Reopening::kDisplaced;
    if (outcome || !interrupted || !caller.waiting()) return outcome;
  }
}

/// The disks are looked at afresh: what the last store knew of them may be long out of date.
Result<Outcome> OpenPool::status_while_suspended(const Request& request, const Caller& caller) {
  std::unique_lock lock(mutex_);
  backend::StoreOptions options = options_.store;
  Opener opener{.pool_file = options_.pool_file,
                .mount_point = options_.mount_point,
                .pid = ::getpid(),
                .kernel = std::string(codec::kernel_name()),
                .io_engine = std::string(name_of(environment_.engine())),
                .encrypted = key_.has_value(),
                .suspended = suspension_.empty() ? cause_of(Reopening::kDisplaced) : suspension_,
                .lost_changes = lost_changes_};
  lock.unlock();

  options.access = backend::Access::kInspect;
  if (const auto store = backend::Store::open(environment_, options))
    return Service(environment_, **store, nullptr, nullptr, std::move(opener)).serve(request, caller);
  if (request.verb != Verb::kStatus)
    return fail(EBUSY, "the pool is already mounted at {}", opener.mount_point);
  StatusReport report{.health = {.id = *options.id}, .opener = opener, .target = opener.mount_point};
  for (const std::string& location : options.locations) report.health.disks.push_back({.path = location});
  return Outcome{ExitStatus::kDataLost, as_asked(report, request)};
}

std::optional<backend::Health> OpenPool::health_if_open_to_write() {
  const fs::VolumeSlot::Use use = slot_->try_use();
  return use && !store_->read_only() ? std::optional(store_->health()) : std::nullopt;
}

}  // namespace lccr::tools
