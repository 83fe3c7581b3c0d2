#include "backend/pool/link.h"

namespace lccr::backend {
namespace {

constexpr Duration kSlowSpell = std::chrono::seconds(10);
constexpr Duration kSpinUpTime = std::chrono::seconds(15);
constexpr std::size_t kMostBadBlocksKept = 16384;
constexpr unsigned kMostLateRounds = 8;
constexpr unsigned kMostFailedReadsInARow = 16;

double in_seconds(Duration time) { return std::chrono::duration<double>(time).count(); }

}  // namespace

void Meter::set_errors(const ErrorCounts& counts) {
  read_errors = counts.read;
  write_errors = counts.write;
  checksum_errors = counts.checksum;
  timeouts = counts.timeout;
}

void Meter::note_bad_block(const EncodingId& shard, std::uint64_t offset) {
  const std::lock_guard lock(mutex_);
  if (bad_blocks_.size() >= kMostBadBlocksKept) bad_blocks_.clear();
  if (bad_blocks_.emplace(shard, offset).second) ++checksum_errors;
}

void Meter::note_mended(const EncodingId& shard, std::uint64_t offset, std::uint64_t size) {
  const std::lock_guard lock(mutex_);
  bad_blocks_.erase(bad_blocks_.lower_bound({shard, offset}),
                    bad_blocks_.lower_bound({shard, offset + size}));
}

Error Link::fault() const {
  const std::lock_guard lock(mutex_);
  return fault_;
}

void Link::cut(Error fault) {
  const std::lock_guard lock(mutex_);
  if (!alive_) return;
  fault_ = std::move(fault);
  alive_ = false;
}

void Link::note_slow(Instant now) { slow_until_ = now + kSlowSpell; }

bool Link::dawdles() const { return late_rounds_ >= kMostLateRounds; }

void Link::note_idle(Instant now) { waking_until_ = now + kSpinUpTime; }

std::optional<Error> Link::obstacle() const {
  const std::lock_guard lock(mutex_);
  return obstacle_;
}

void Link::set_obstacle(std::optional<Error> obstacle) {
  const std::lock_guard lock(mutex_);
  obstacle_ = std::move(obstacle);
}

void Link::note_success(CallKind kind) {
  if (kind == CallKind::kRead) failed_reads_in_a_row_ = 0;
  if (kind == CallKind::kSync) waking_until_ = Instant::min();  // other calls may have met only a cache
}

void Link::note_failure(CallKind kind, const Error& error) {
  if (!alive() || (error.code == kShutOut && !disk_->guarded())) return;
  const bool read = kind == CallKind::kRead;
  switch (trouble_of(error.code)) {
    case Trouble::kGone:
      return cut(error);
    case Trouble::kHung:
      if (admitted()) ++meter_->timeouts;
      return cut(error);
    case Trouble::kDevice:
      if (admitted()) ++(read ? meter_->read_errors : meter_->write_errors);
      if (!read || ++failed_reads_in_a_row_ >= kMostFailedReadsInARow) cut(error);
      return;
    case Trouble::kFull:
      if (!read) meter_->full = true;
      if (kind == CallKind::kSync) cut({ENOSPC, error.message});
      return;
    case Trouble::kTampered:
      if (!read) cut(error);  // a read has the disk audited
      return;
    case Trouble::kDenied:
    case Trouble::kShortage:
      // A disk whose catalog could not be read must not pass for one that has none.
      return read && admitted() ? set_obstacle(error) : cut(error);
    default:
      if (!read || ++failed_reads_in_a_row_ >= kMostFailedReadsInARow) return cut(error);
      if (!obstacle()) set_obstacle(error);
  }
}

void Link::note_timeout(Duration waited) {
  if (alive() && admitted()) ++meter_->timeouts;
  cut({ETIMEDOUT, fmt::format("too slow: no answer in {:.1f} s", in_seconds(waited))});
}

void Link::leave_behind(Duration waited) {
  cut({kLeftBehind, fmt::format("too slow to wait for: no answer in {:.1f} s", in_seconds(waited))});
}

}  // namespace lccr::backend
