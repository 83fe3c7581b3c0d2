#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <utility>

#include "backend/base/clock.h"
#include "backend/disk/disk.h"
#include "backend/health.h"

namespace lccr::backend {

/// What has been asked of one disk, and how it went. It outlives the disk's links.
struct Meter {
  std::atomic<std::uint64_t> started{0};  ///< calls
  std::atomic<std::uint64_t> finished{0};
  std::atomic<std::uint64_t> bytes_read{0};
  std::atomic<std::uint64_t> bytes_written{0};
  std::atomic<std::uint64_t> read_errors{0};
  std::atomic<std::uint64_t> write_errors{0};
  std::atomic<std::uint64_t> checksum_errors{0};
  std::atomic<std::uint64_t> timeouts{0};
  std::atomic<bool> full{false};  ///< a write met ENOSPC, and no room has been seen since

  [[nodiscard]] bool idle() const { return finished == started; }
  [[nodiscard]] ErrorCounts errors() const { return {read_errors, write_errors, checksum_errors, timeouts}; }
  void set_errors(const ErrorCounts& counts);
};

/// What a call's failure says about the disk.
enum class CallKind {
  kRead,   ///< little: it may be one bad sector
  kWrite,  ///< that earlier unsynced writes may be gone too, unless the disk is only full
  kSync,   ///< that earlier unsynced writes may be gone too
};

/// One unbroken stay of a disk. Whatever may have cost it unsynced writes cuts the link for good, so a
/// sync vouches for all earlier writes over the same link, and for no others. Thread-safe.
class Link {
 public:
  explicit Link(std::shared_ptr<Disk> disk, std::shared_ptr<Meter> meter = std::make_shared<Meter>())
      : disk_(std::move(disk)), meter_(std::move(meter)) {}

  [[nodiscard]] Disk& disk() const { return *disk_; }
  [[nodiscard]] const std::shared_ptr<Meter>& meter() const { return meter_; }

  [[nodiscard]] bool alive() const { return alive_; }
  /// Why it was cut: ENODEV if the disk left, ETIMEDOUT if it was too slow.
  [[nodiscard]] Error fault() const;
  void cut(Error fault);

  /// The disk holds the pool's epoch and takes writes. Before that, its errors are not counted: they
  /// would only repeat the one that put it out.
  [[nodiscard]] bool admitted() const { return admitted_; }
  void admit() { admitted_ = true; }

  /// Its files have been compared with the catalog since it came.
  [[nodiscard]] bool audited() const { return audited_; }
  void note_audit() { audited_ = true; }

  /// Reads go around a slow disk while they can.
  [[nodiscard]] bool slow(Instant now) const { return now < slow_until_.load(); }
  void note_slow(Instant now);

  /// It has kept the others waiting, a little, in round after round.
  [[nodiscard]] bool dawdles() const;
  void note_round(bool late) { late_rounds_ = late ? late_rounds_ + 1 : 0; }

  void note_success(CallKind kind);
  void note_failure(CallKind kind, const Error& error);
  void note_timeout(Duration waited);

 private:
  const std::shared_ptr<Disk> disk_;
  const std::shared_ptr<Meter> meter_;

  std::atomic<bool> alive_{true};
  std::atomic<bool> admitted_{false};
  std::atomic<bool> audited_{false};
  std::atomic<Instant> slow_until_{Instant::min()};
  std::atomic<unsigned> late_rounds_{0};
  std::atomic<unsigned> failed_reads_in_a_row_{0};

  mutable std::mutex mutex_;  // guards fault_
  Error fault_;
};

using SharedLink = std::shared_ptr<Link>;

}  // namespace lccr::backend
