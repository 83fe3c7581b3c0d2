#pragma once

#include <algorithm>
#include <mutex>
#include <optional>
#include <utility>

#include "backend/base/clock.h"
#include "codec/result.h"

namespace lccr::fs {

/// Knows when changes have waited long enough for a sync. Thread-safe.
class CommitTimer {
 public:
  explicit CommitTimer(const Clock& clock) : clock_(clock), last_(clock.now()) {}

  void note_change() {
    const std::lock_guard lock(mutex_);
    last_ = clock_.now();
    if (!oldest_) oldest_ = last_;
  }

  /// Since the last change.
  [[nodiscard]] Duration pause() const {
    const std::lock_guard lock(mutex_);
    return clock_.now() - last_;
  }

  [[nodiscard]] bool due() const {
    const std::lock_guard lock(mutex_);
    const Instant now = clock_.now();
    return oldest_ && (now - last_ >= kPause || now - *oldest_ >= kLongestWait);
  }

  /// Calls `sync`. If it fails, the changes are as due as before.
  template <typename Sync>
  Status commit(const Sync& sync) {
    std::unique_lock lock(mutex_);
    const std::optional<Instant> oldest = std::exchange(oldest_, std::nullopt);
    lock.unlock();
    Status synced = sync();
    lock.lock();
    if (!synced && oldest) oldest_ = std::min(*oldest, oldest_.value_or(*oldest));
    return synced;
  }

 private:
  static constexpr Duration kPause = std::chrono::milliseconds(700);
  static constexpr Duration kLongestWait = std::chrono::seconds(3);  // leaves two of the five for the disks

  const Clock& clock_;

  mutable std::mutex mutex_;
  Instant last_;
  std::optional<Instant> oldest_;  // of the changes that no sync covers
};

}  // namespace lccr::fs
