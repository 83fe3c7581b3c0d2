#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "backend/disk/rados/namespace.h"

namespace lccr::backend::rados {

/// The right to write to one disk: an exclusive lock on its label. Thread-safe.
///
/// Ceph's locks are advisory, so one is broken only after its holder has been blocklisted. Whether that is
/// called for is asked of the holder, which watches the label and answers each notification. No clock is
/// compared and nothing is written to keep the lock, and a wrong verdict costs a mount but never data.
class WriterLock {
 public:
  explicit WriterLock(std::shared_ptr<Namespace> objects);
  /// Gives the lock up, and does not wait for that. No write may be in flight.
  ~WriterLock();
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;

  // These block.
  Result<Rival> find_rival();
  Status acquire();
  void watch_again();

  /// True once after the watch has lapsed, as it does in a long silence. Call watch_again() then.
  [[nodiscard]] bool take_lapse();

  /// Stops answering, so that the next writer waits for the lock and does not give up.
  void prepare_to_leave();

 private:
  struct Tenure;
  struct Sighting;

  [[nodiscard]] Result<std::optional<Sighting>> read_lock() const;
  [[nodiscard]] Result<bool> holder_answers() const;
  [[nodiscard]] Result<std::optional<Sighting>> judge_holder() const;
  Status evict(const Sighting& sighting) const;
  Status watch();

  const std::shared_ptr<Namespace> objects_;
  const std::shared_ptr<Tenure> tenure_;
  std::mutex mutex_;  // held through acquire() and watch_again()
};

}  // namespace lccr::backend::rados
