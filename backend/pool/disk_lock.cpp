#include "backend/pool/disk_lock.h"

#include <algorithm>

namespace lccr::backend {
namespace {

/// The time for which this process was stopped is not charged to the disks.
constexpr Duration kLockWaitSlice = std::chrono::milliseconds(100);

void lock_and_peek(const std::shared_ptr<Disk>& disk, LockMode mode, const char* file,
                   Disk::Done<LockedDisk> done) {
  disk->lock(mode, [weak = std::weak_ptr(disk), file, done = std::move(done)](Result<LockReach> reach) {
    const auto locked = weak.lock();
    if (!locked) return done(fail(ENODEV, "it is no longer in use"));
    if (!reach) return done(Failure(reach.error()));
    locked->peek(file, [reach = *reach, done](Result<FileHead> head) {
      if (!head && head.error().code != ENOENT && head.error().code != ENOTSUP)
        return done(Failure(head.error()));
      done(LockedDisk{reach, std::move(head).value_or(FileHead{})});
    });
  });
}

}  // namespace

LockAnswers lock_disks(Clock& clock, std::span<const std::shared_ptr<Disk>> disks, LockMode mode,
                       const char* file, Duration patience,
                       const std::function<bool(const LockAnswers&)>& enough) {
  struct Round {
    std::mutex mutex;
    std::condition_variable signal;
    LockAnswers answers;
    std::size_t given = 0;
  };
  const auto round = std::make_shared<Round>();
  round->answers.assign(disks.size(), fail(ETIMEDOUT, "too slow: it cannot be locked in time"));
  for (std::size_t i = 0; i < disks.size(); ++i) {
    lock_and_peek(disks[i], mode, file, [round, i](Result<LockedDisk> answer) {
      const std::lock_guard lock(round->mutex);
      round->answers[i] = std::move(answer);
      ++round->given;
      round->signal.notify_all();
    });
  }

  std::unique_lock lock(round->mutex);
  const auto over = [&] {
    return round->given == disks.size() || std::ranges::any_of(round->answers, is_busy) ||
           (enough && enough(round->answers));
  };
  for (Duration waited{}; waited < patience && !over();) {
    const Instant began = clock.now();
    clock.wait_until(round->signal, lock, began + kLockWaitSlice);
    waited += std::min<Duration>(clock.now() - began, kLockWaitSlice);
  }
  return round->answers;
}

}  // namespace lccr::backend
