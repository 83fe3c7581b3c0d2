#include "backend/pool/member.h"

#include <algorithm>

#include "backend/base/log.h"

namespace lccr::backend {
namespace {

using std::chrono::milliseconds;
using std::chrono::minutes;
using std::chrono::seconds;

constexpr Duration kRestAfter = milliseconds(750);
constexpr Duration kRetryInterval = seconds(2);
constexpr Duration kStrikeMemory = minutes(10);
constexpr unsigned kStrikesToDrop = 5;

/// Half a second after the first fault, doubling up to about a minute.
Duration pause_after(unsigned strikes) { return milliseconds(250) * (1U << std::min(strikes, 8U)); }

}  // namespace

Member::Member(Clock& clock, const MemberRecord& record) : clock_(clock) { reassign(record); }

void Member::reassign(const MemberRecord& record) {
  const std::lock_guard lock(mutex_);
  depart();
  state_ = {.id = record.id, .path = record.path, .offline = record.offline};
  state_.meter = std::make_shared<Meter>();
  state_.meter->set_errors(record.errors);
  gone_ = record.tenure == Tenure::kGone;
}

void Member::arrive(const std::string& path, std::shared_ptr<Disk> disk, Blob label) {
  const std::lock_guard lock(mutex_);
  depart();
  state_.path = path;
  state_.disk = std::move(disk);
  state_.label = std::move(label);
  state_.dropped = false;
  state_.next_try = Instant::min();
  relink();
}

void Member::leave() {
  const std::lock_guard lock(mutex_);
  depart();
}

void Member::relabel(Blob label) {
  const std::lock_guard lock(mutex_);
  state_.label = std::move(label);
  if (live_link()) state_.disk->attach(state_.label);
}

void Member::blame(const Error& fault) {
  const std::lock_guard lock(mutex_);
  if (state_.link) return state_.link->cut(fault);
  state_.fault = fault.message;
}

void Member::set_offline(bool offline) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(state_.offline, offline) != offline && state_.disk) relink();
}

void Member::pardon() {
  const std::lock_guard lock(mutex_);
  absorb_fault();
  state_.meter->full = false;
  state_.strikes = 0;
  state_.dropped = false;
  state_.next_try = Instant::min();
}

DiskId Member::id() const {
  const std::lock_guard lock(mutex_);
  return state_.id;
}

std::string Member::path() const {
  const std::lock_guard lock(mutex_);
  return state_.path;
}

Blob Member::label() const {
  const std::lock_guard lock(mutex_);
  return state_.label;
}

bool Member::is_at(const Disk& disk) const {
  const std::lock_guard lock(mutex_);
  absorb_fault();
  return state_.disk.get() == &disk;
}

bool Member::present() const {
  const std::lock_guard lock(mutex_);
  absorb_fault();
  return state_.disk != nullptr;
}

std::shared_ptr<Meter> Member::meter() const {
  const std::lock_guard lock(mutex_);
  return state_.meter;
}

SharedLink Member::online() const {
  const std::lock_guard lock(mutex_);
  const SharedLink& link = live_link();
  return link && link->admitted() ? link : nullptr;
}

SharedLink Member::readable() const {
  const std::lock_guard lock(mutex_);
  const SharedLink& link = live_link();
  if (!link || link->admitted()) return link;
  return state_.meter->finished >= state_.owed ? link : nullptr;
}

SharedLink Member::applicant(bool needed) const {
  const std::lock_guard lock(mutex_);
  const SharedLink& link = live_link();
  if (!link || link->admitted() || (state_.dropped && !needed)) return nullptr;
  const Instant due =
      needed ? std::min(state_.next_try, state_.last_fault + kRetryInterval) : state_.next_try;
  // A write of the last link that lands late could undo a newer one, so all must have ended.
  return clock_.now() >= due && state_.meter->idle() ? link : nullptr;
}

void Member::tick(Duration elapsed, Duration timeout) {
  const std::lock_guard lock(mutex_);
  const SharedLink& link = live_link();
  const std::uint64_t finished = state_.meter->finished;
  const std::uint64_t started = state_.meter->started;
  const bool stuck = finished < state_.started_at_tick && finished == state_.finished_at_tick;
  state_.silent = stuck ? state_.silent + elapsed : Duration{};
  state_.unused = finished == state_.finished_at_tick ? state_.unused + elapsed : Duration{};
  state_.away = link && link->admitted() ? Duration{} : state_.away + elapsed;
  state_.started_at_tick = started;
  state_.finished_at_tick = finished;

  if (link && link->admitted() && state_.silent >= timeout) link->note_timeout(state_.silent);
  if (link && state_.unused >= kRestAfter) state_.disk->rest();
}

Duration Member::time_away() const {
  const std::lock_guard lock(mutex_);
  return state_.away;
}

Share Member::share() const {
  const std::lock_guard lock(mutex_);
  const std::uint64_t since = state_.meter->bytes_written - state_.written_at_share;
  const bool room = !state_.meter->full && state_.share.free > since;
  Share share = state_.share;
  share.free = room ? share.free - since : 0;
  return share;
}

void Member::set_share(const Share& share, std::uint64_t written) {
  const std::lock_guard lock(mutex_);
  state_.share = share;
  state_.written_at_share = std::min<std::uint64_t>(written, state_.meter->bytes_written);
}

DiskHealth Member::health() const {
  const std::lock_guard lock(mutex_);
  const SharedLink& link = live_link();
  const Meter& meter = *state_.meter;
  DiskHealth health{.id = state_.id,
                    .path = state_.path,
                    .errors = meter.errors(),
                    .bytes_read = meter.bytes_read,
                    .bytes_written = meter.bytes_written,
                    .device = state_.disk ? state_.share.device : 0,
                    .out_of_space = state_.disk && state_.share.out_of_space()};
  if (state_.offline) {
    health.state = DiskState::kOffline;
    health.reason = "taken offline";
  } else if (!link && state_.fault.empty()) {
    health.state = DiskState::kMissing;
    health.reason = "its label is not there";
  } else if (link && link->admitted()) {
    health.state = DiskState::kOnline;
    if (link->slow(clock_.now())) health.reason = "slow";
    if (meter.full) health.reason = "full";
  } else if (state_.fault.empty()) {
    health.state = DiskState::kRebuilding;
    health.reason = "being taken in";
  } else {
    health.state = DiskState::kFailed;
    health.reason = state_.dropped ? "it keeps failing: " + state_.fault : state_.fault;
  }
  return health;
}

const SharedLink& Member::live_link() const {
  absorb_fault();
  return state_.link;
}

void Member::absorb_fault() const {
  if (!state_.link || state_.link->alive()) return;
  const Error fault = state_.link->fault();
  const bool was_online = state_.link->admitted();
  if (fault.code == ENODEV) {
    if (was_online) report(Severity::kWarning, "disk {} is missing", state_.path);
    return depart();
  }

  const Instant now = clock_.now();
  if (was_online) {
    report(Severity::kWarning, "disk {} failed: {}", state_.path, fault.message);
    state_.strikes = now - state_.last_strike > kStrikeMemory ? 1 : state_.strikes + 1;
    state_.last_strike = now;
    // A slow or full disk still holds what it was given, and is better late than never.
    state_.dropped = state_.strikes >= kStrikesToDrop && fault.code != ETIMEDOUT && fault.code != ENOSPC;
  }
  if (was_online || state_.fault.empty()) state_.first_fault = now;
  state_.fault = fault.message;
  state_.last_fault = now;
  // The longer a disk has refused, the less often it is asked. A hung one shows by itself when it is back.
  const Duration refused = fault.code == ETIMEDOUT ? Duration{} : now - state_.first_fault;
  state_.next_try = now + (was_online ? pause_after(state_.strikes) : std::max(kRetryInterval, refused / 16));
  if (fault.code == ETIMEDOUT) state_.owed = state_.meter->started;
  relink();
}

void Member::relink() const {
  if (state_.link) state_.link->cut({ENODEV, "it was taken offline"});
  state_.link = state_.offline ? nullptr : std::make_shared<Link>(state_.disk, state_.meter);
  if (state_.link) {
    state_.disk->attach(state_.label);
  } else {
    state_.disk->detach();
  }
}

void Member::depart() const {
  if (state_.link) state_.link->cut({ENODEV, "it is missing"});
  if (state_.disk) state_.disk->detach();
  state_.link = nullptr;
  state_.disk = nullptr;
  state_.fault.clear();
}

}  // namespace lccr::backend
