#include "backend/pool/reserves.h"

#include <algorithm>
#include <bit>
#include <condition_variable>

namespace lccr::backend {
namespace {

constexpr std::uint64_t kReserveStep = 256 * kKiB;

/// For the writes that were admitted before the disk was found full, and then a checkpoint. Members that
/// share a filesystem may be directories on one that is far larger than the pool will ever be, so theirs grow
/// with what they hold.
std::uint64_t reserve_for(const Share& share, std::uint64_t stored) {
  const std::uint64_t size = std::min({share.total / 32 + 3 * kMiB, share.total / 8, 256 * kMiB});
  return share.divided ? std::min(size, std::max(kReserveStep, std::bit_floor(stored / 64))) : size;
}

/// Calls that bypass the disks' links: a reserve that cannot be had is no fault of a disk.
class ReserveCalls {
 public:
  void start(Disk& disk, std::uint64_t size) {
    ++started_;
    disk.keep_reserve(size, [answers = answers_](const Status&) {
      const std::lock_guard lock(answers->mutex);
      ++answers->count;
      answers->signal.notify_all();
    });
  }

  void wait(Clock& clock, Duration patience) const {
    const Instant deadline = clock.now() + patience;
    std::unique_lock lock(answers_->mutex);
    while (answers_->count < started_ && clock.now() < deadline)
      clock.wait_until(answers_->signal, lock, deadline);
  }

 private:
  struct Answers {
    std::mutex mutex;
    std::condition_variable signal;
    std::size_t count = 0;
  };

  const std::shared_ptr<Answers> answers_ = std::make_shared<Answers>();
  std::size_t started_ = 0;
};

}  // namespace

void Reserves::top_up(Duration patience) {
  if (!ledger_.writing()) return;
  std::map<Slot, std::uint64_t> stored;
  ledger_.read([&](const Catalog& catalog) {
    for (const Slot slot : catalog.roster().slots()) {
      if (catalog.roster()[slot].tenure == Tenure::kStaying) stored[slot] = catalog.census().of(slot).bytes;
    }
  });

  ReserveCalls calls;
  for (const auto& [slot, bytes] : stored) {
    const SharedLink link = members_[slot].online();
    const Share share = members_[slot].share();
    const std::uint64_t wanted =
        round_down(std::min(reserve_for(share, bytes), share.usable().free), kReserveStep);
    if (!link) continue;

    const std::lock_guard lock(mutex_);
    Attempt& last = attempts_[slot];
    if (last.link.lock() != link || last.held != share.reserved || share.out_of_space())
      last = {link, share.reserved};
    if (wanted <= std::max(share.reserved, last.wanted)) continue;
    last.wanted = wanted;
    calls.start(link->disk(), wanted);
  }
  calls.wait(members_.clock(), patience);
}

void give_back_reserve(Clock& clock, Disk& disk) {
  ReserveCalls calls;
  calls.start(disk, 0);
  calls.wait(clock, kStragglerPatience);
}

}  // namespace lccr::backend
