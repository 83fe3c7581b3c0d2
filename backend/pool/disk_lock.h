// Locks many disks at once, and sees what their last opener left on them.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "backend/base/clock.h"
#include "backend/disk/disk.h"

namespace lccr::backend {

struct LockedDisk {
  LockReach reach = LockReach::kUnknown;
  FileHead head;  ///< empty if the file is not there, or the disk cannot peek
};

/// One for each disk. ETIMEDOUT stands for a disk that has not answered yet.
using LockAnswers = std::vector<Result<LockedDisk>>;

/// Locks each disk, and then peeks at its `file`. Waits until all have answered, one is found locked by
/// another process, `enough` holds or `patience` is over. It counts nothing against any disk.
[[nodiscard]] LockAnswers lock_disks(Clock& clock, std::span<const std::shared_ptr<Disk>> disks,
                                     LockMode mode, const char* file, Duration patience,
                                     const std::function<bool(const LockAnswers&)>& enough = {});

/// Whether another process holds the lock.
[[nodiscard]] inline bool is_busy(const Result<LockedDisk>& answer) {
  return !answer && answer.error().code == EBUSY;
}

}  // namespace lccr::backend
