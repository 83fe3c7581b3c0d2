#include "fs/space/budget.h"

#include <algorithm>

namespace lccr::fs {
namespace {

constexpr std::uint64_t kSlackShare = 32;
constexpr std::uint64_t kBacklogShare = 64;
constexpr std::uint64_t kLeastBacklog = 256 * kKiB;
constexpr std::uint64_t kLargestCompaction = 512 * kMiB;
constexpr std::uint64_t kSyncsInReserve = 32;  // each file of the index is padded
constexpr std::uint64_t kMostCredit = 4 * kMiB;

std::uint64_t less(std::uint64_t value, std::uint64_t taken) { return value - std::min(value, taken); }

}  // namespace

Budget::Budget(const backend::ObjectStore& store, const Journal& journal, std::uint64_t memory)
    : store_(store),
      journal_(journal),
      backlog_limit_(std::min(memory, std::max(kLeastBacklog, store.space().total / kBacklogShare))) {}

Room Budget::measure() const {
  const std::uint64_t log =
      journal_.log().footprint();  // first, or space freed meanwhile would count nowhere
  Room room{.store = store_.space()};
  const std::uint64_t index = journal_.database().footprint();
  // Not store.total: other programs may use the disks too.
  const std::uint64_t ours = std::min(room.store.total, room.store.free + log + index);
  const std::uint64_t fixed =
      room.store.object_size + 2 * kMaxDataSize + backlog_limit_ + kSyncsInReserve * room.store.least_stripe;
  const std::uint64_t slack = ours / kSlackShare + kSyncsInReserve * room.store.least_stripe;
  room.reserve = fixed + std::min(index, kLargestCompaction);
  room.available = less(ours, journal_.ledger().live() + index + slack + room.reserve);
  room.total = std::max(room.available, less(room.store.total, slack + fixed));
  return room;
}

Status Budget::admit(std::uint64_t size, std::uint64_t growth) {
  // A sync may follow each change, and pad it.
  if (const std::uint64_t cost = std::max(size, growth) + least_stripe_; cost < credit_) {
    credit_ -= cost;
    return {};
  }
  credit_ = 0;
  LCCR_TRY(store_.check_writable());  // absent disks are not full ones
  const Room room = measure();
  if (growth > room.available) return refuse(ENOSPC);
  const bool harmless = size == 0 && growth == 0;
  if (room.store.free < room.reserve - (harmless ? kMaxDataSize : 0)) return refuse(kMustClean);

  least_stripe_ = room.store.least_stripe;
  credit_ = std::min({kMostCredit, room.available - growth, less(room.store.free, room.reserve + size)});
  return {};
}

}  // namespace lccr::fs
