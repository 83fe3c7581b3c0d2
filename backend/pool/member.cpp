#include "backend/pool/member.h"

#include <algorithm>

#include "backend/base/log.h"

namespace lccr::backend {
namespace {

using std::chrono::milliseconds;
using std::chrono::minutes;
using std::chrono::seconds;

constexpr Duration kRestAfter = milliseconds(750);
constexpr Duration kMaySpinDownAfter = seconds(3);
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
  state_.trouble = trouble_of(fault.code);
}

void Member::set_offline(bool offline) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(state_.offline, offline) != offline && state_.disk) relink();
}

void Member::pardon() {
  const std::lock_guard lock(mutex_);
  absorb_fault();
  state_.meter->full = false;
  state_.strikes.clear();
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

bool Member::denied() const {
  const SharedLink link = online();
  const auto obstacle = link ? link->obstacle() : std::nullopt;
  return obstacle && trouble_of(obstacle->code) == Trouble::kDenied;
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
  if (link && !link->admitted() && state_.trouble == Trouble::kSlow && state_.silent >= timeout) {
    fail_as_hung(
        fmt::format("too slow: no answer in {:.1f} s", std::chrono::duration<double>(state_.silent).count()));
  }
  if (link && state_.trouble == Trouble::kSlow && state_.last_fault - state_.first_fault >= timeout &&
      !link->admitted()) {
    fail_as_hung("too slow to be taken in again");
  }
  if (link && state_.unused >= kRestAfter) state_.disk->rest();
  if (link && state_.unused >= kMaySpinDownAfter && started == finished) link->note_idle(clock_.now());
}

Duration Member::time_away() const {
  const std::lock_guard lock(mutex_);
  return state_.away;
}

Share Member::share() const {
  const std::lock_guard lock(mutex_);
  const std::uint64_t since = state_.meter->shard_bytes_written - state_.written_at_share;
  const bool room = !state_.meter->full && state_.share.free > since;
  Share share = state_.share;
  share.free = room ? share.free - since : 0;
  // Until the next measurement, new data could use up the reserve of a disk that another program has filled.
  if (state_.disk) share.free = std::min(share.free, state_.disk->room_at_most());
  return share;
}

bool Member::admits_chunk(std::uint64_t size, std::uint64_t catalog_size) {
  constexpr std::uint64_t kPagesToOpenAndDelete = 8;
  constexpr std::uint64_t kChunksUnderWay = 4;
  const std::lock_guard lock(mutex_);
  const Share& share = state_.share;
  // There is nothing to keep, and root may still have room.
  if (share.free == 0) return true;
  // Members of one filesystem may have no more than a small reserve.
  const std::uint64_t under_way = share.divided ? 0 : std::min(kChunksUnderWay * size, share.headroom() / 2);
  const std::uint64_t kept = catalog_size + kPagesToOpenAndDelete * kPageSize + under_way;
  const std::uint64_t since = state_.meter->shard_bytes_written - state_.written_at_share;
  if (since + size + kept <= share.free) return true;
  state_.meter->full = true;
  return false;
}

void Member::set_share(const Share& share, std::uint64_t asked, std::uint64_t answered) {
  const std::lock_guard lock(mutex_);
  // The disk measured at some moment between the two, so what was written meanwhile may or may not be in its
  // figure. The running estimate decides.
  const auto less = [](std::uint64_t a, std::uint64_t b) { return a - std::min(a, b); };
  const std::uint64_t expected = less(state_.share.free, less(answered, state_.written_at_share));
  state_.share = share;
  state_.share.catalog = state_.meter->catalog_size;
  state_.share.free = std::clamp(expected, less(share.free, less(answered, asked)), share.free);
  state_.written_at_share = std::min<std::uint64_t>(answered, state_.meter->shard_bytes_written);
}

void Member::see_version(std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  state_.version = version;
}

bool Member::take_changed() {
  const std::lock_guard lock(mutex_);
  const std::pair now(state_.version, state_.meter->bytes_written.load());
  return std::exchange(state_.last_taken, now) != now;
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
    health.trouble = Trouble::kGone;
  } else if (link && link->admitted()) {
    health.state = DiskState::kOnline;
    const auto note = [&](Trouble trouble, std::string reason) {
      health.trouble = trouble;
      health.reason = std::move(reason);
    };
    if (link->slow(clock_.now())) note(Trouble::kSlow, "slow");
    if (meter.full) note(Trouble::kFull, "full");
    if (const auto obstacle = link->obstacle()) note(trouble_of(obstacle->code), obstacle->message);
    if (health.trouble == Trouble::kDenied) health.state = DiskState::kFailed;
  } else if (state_.fault.empty()) {
    health.state = DiskState::kRebuilding;
    health.reason = "being taken in";
  } else {
    health.trouble = state_.trouble;
    health.state = !is_transient(state_.trouble) ? DiskState::kFailed
                   : link                        ? DiskState::kRebuilding
                                                 : DiskState::kMissing;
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
  const Trouble trouble = trouble_of(fault.code);
  const bool late = trouble == Trouble::kSlow || trouble == Trouble::kHung;
  if (was_online || state_.fault.empty()) state_.first_fault = now;
  // A disk that has failed is not cleared by an attempt that ends for some other reason.
  if (was_online || state_.fault.empty() || !is_transient(trouble) || is_transient(state_.trouble)) {
    state_.fault = fault.message;
    state_.trouble = trouble;
  }
  state_.last_fault = now;
  if (late) state_.owed = state_.meter->started;

  if (was_online) {
    const unsigned strikes = strike(trouble, now);
    state_.next_try = now + pause_after(strikes);
    // Any other disk still holds what it was given, and is better late than never.
    state_.dropped = strikes >= kStrikesToDrop && trouble == Trouble::kDevice;
    if (trouble == Trouble::kSlow && strikes >= kStrikesToDrop) {
      fail_as_hung("too slow, time and again");
    } else {
      report(trouble == Trouble::kSlow ? Severity::kInfo : Severity::kWarning, "disk {} {}: {}", state_.path,
             trouble == Trouble::kDevice || trouble == Trouble::kHung ? "failed" : "is left behind",
             fault.message);
    }
  } else {
    // The longer a disk has refused, the less often it is asked. A hung one shows by itself when it is back.
    const Duration refused = late ? Duration{} : now - state_.first_fault;
    state_.next_try = now + std::max(kRetryInterval, refused / 16);
  }
  relink();
}

/// Returns how often in a row it has had this trouble.
unsigned Member::strike(Trouble trouble, Instant now) const {
  if (now - std::exchange(state_.last_strike, now) > kStrikeMemory) state_.strikes.clear();
  return ++state_.strikes[trouble];
}

/// Of a disk that was left behind, and has not been so just for a moment.
void Member::fail_as_hung(std::string why) const {
  ++state_.meter->timeouts;
  state_.trouble = Trouble::kHung;
  state_.fault = std::move(why);
  report(Severity::kWarning, "disk {} failed: {}", state_.path, state_.fault);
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
  state_.trouble = Trouble::kNone;
}

}  // namespace lccr::backend
