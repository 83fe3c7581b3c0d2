#include "backend/pool/link.h"

namespace lccr::backend {
namespace {

constexpr Duration kSlowSpell = std::chrono::seconds(10);
constexpr unsigned kMostLateRounds = 8;
constexpr unsigned kMostFailedReadsInARow = 16;

}  // namespace

void Meter::set_errors(const ErrorCounts& counts) {
  read_errors = counts.read;
  write_errors = counts.write;
  checksum_errors = counts.checksum;
  timeouts = counts.timeout;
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

void Link::note_success(CallKind kind) {
  if (kind == CallKind::kRead) failed_reads_in_a_row_ = 0;
}

void Link::note_failure(CallKind kind, const Error& error) {
  if (!alive()) return;
  if (error.code == ENODEV) return cut(error);

  if (kind == CallKind::kRead) {
    if (error.code == ENOENT) return;
    if (admitted()) ++meter_->read_errors;
    if (++failed_reads_in_a_row_ >= kMostFailedReadsInARow) cut(error);
  } else if (error.code == ENOSPC || error.code == EDQUOT) {
    meter_->full = true;
    if (kind == CallKind::kSync) cut({ENOSPC, error.message});
  } else {
    if (admitted()) ++meter_->write_errors;
    cut(error);
  }
}

void Link::note_timeout(Duration waited) {
  if (alive() && admitted()) ++meter_->timeouts;
  const double seconds = std::chrono::duration<double>(waited).count();
  cut({ETIMEDOUT, fmt::format("too slow: no answer in {:.1f} s", seconds)});
}

}  // namespace lccr::backend
