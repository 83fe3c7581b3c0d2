#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <utility>

#include "backend/base/clock.h"
#include "backend/pool/trouble.h"

namespace lccr::backend {

/// What has been asked of one disk, and how it went. It outlives the disk's links.
struct Meter {
  std::atomic<std::uint64_t> started{0};  ///< calls
  std::atomic<std::uint64_t> finished{0};
  std::atomic<std::uint64_t> bytes_read{0};
  std::atomic<std::uint64_t> bytes_written{0};
  std::atomic<std::uint64_t> shard_bytes_written{0};
  std::atomic<std::uint64_t> catalog_size{0};  ///< of the copy that was last stored
  std::atomic<std::uint64_t> read_errors{0};
  std::atomic<std::uint64_t> write_errors{0};
  std::atomic<std::uint64_t> checksum_errors{0};
  std::atomic<std::uint64_t> timeouts{0};
  std::atomic<bool> full{false};  ///< a write met ENOSPC, and no room has been seen since

  [[nodiscard]] bool idle() const { return finished == started; }
  [[nodiscard]] ErrorCounts errors() const { return {read_errors, write_errors, checksum_errors, timeouts}; }
  void set_errors(const ErrorCounts& counts);

  /// Counts a checksum error, once for each block however often it is read before it is mended.
  void note_bad_block(const EncodingId& shard, std::uint64_t offset);
  void note_mended(const EncodingId& shard, std::uint64_t offset, std::uint64_t size);

 private:
  std::mutex mutex_;  // guards bad_blocks_
  std::set<std::pair<EncodingId, std::uint64_t>> bad_blocks_;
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
  /// Why it was cut: see trouble_of().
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

  /// It has been idle, and may have spun down: for a while, it is waited for and not left behind.
  [[nodiscard]] bool waking(Instant now) const { return now < waking_until_.load(); }
  void note_idle(Instant now);

  /// What has kept a read from the disk's files, though the disk is not at fault. The next audit ends it.
  [[nodiscard]] std::optional<Error> obstacle() const;
  void set_obstacle(std::optional<Error> obstacle);

  void note_success(CallKind kind);
  void note_failure(CallKind kind, const Error& error);
  void note_timeout(Duration waited);
  /// Cuts the link, and counts nothing against the disk.
  void leave_behind(Duration waited);

 private:
  const std::shared_ptr<Disk> disk_;
  const std::shared_ptr<Meter> meter_;

  std::atomic<bool> alive_{true};
  std::atomic<bool> admitted_{false};
  std::atomic<bool> audited_{false};
  std::atomic<Instant> slow_until_{Instant::min()};
  std::atomic<Instant> waking_until_{Instant::min()};
  std::atomic<unsigned> late_rounds_{0};
  std::atomic<unsigned> failed_reads_in_a_row_{0};

  mutable std::mutex mutex_;  // guards the next two
  Error fault_;
  std::optional<Error> obstacle_;
};

using SharedLink = std::shared_ptr<Link>;

}  // namespace lccr::backend
