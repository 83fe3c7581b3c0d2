#include "fs/space/budget.h"

#include <algorithm>

namespace lccr::fs {
namespace {

constexpr std::uint64_t kSlackShare = 32;
constexpr std::uint64_t kBacklogShare = 128;
constexpr std::uint64_t kLeastBacklog = 256 * kKiB;
/// A byte of the index is in two twins, and the reserve has room to write both anew.
constexpr std::uint64_t kIndexWeight = 4;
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
  const std::uint64_t unstored = journal_.backlog().index_growth;
  room.index = journal_.twins().footprint();
  // Not store.total: other programs may use the disks too.
  const std::uint64_t ours = std::min(room.store.total, room.store.free + log + room.index);
  const std::uint64_t fixed = room.store.object_size + 2 * kMaxDataSize + 2 * backlog_limit_ +
                              kSyncsInReserve * room.store.least_stripe;
  const std::uint64_t slack = ours / kSlackShare + kSyncsInReserve * room.store.least_stripe;
  room.reserve = fixed + room.index;
  const std::uint64_t taken = journal_.ledger().live() + room.index + kIndexWeight * unstored + room.reserve;
  room.available = less(ours, taken + slack);
  room.leeway = less(ours, taken + slack / 2);
  room.total = std::max(room.available, less(room.store.total, slack + fixed));
  return room;
}

Status Budget::admit(const Cost& cost) {
  const std::int64_t net = cost.growth.log + static_cast<std::int64_t>(kIndexWeight) * cost.growth.index;
  const std::uint64_t growth = cost.harmless() || net < 0 ? 0 : static_cast<std::uint64_t>(net);
  // A sync may follow each change, and pad it.
  if (const std::uint64_t most = std::max(cost.data, growth) + least_stripe_; most < credit_) {
    credit_ -= most;
    return {};
  }
  credit_ = 0;
  LCCR_TRY(store_.check_writable());  // absent disks are not full ones
  const Room room = measure();
  if (growth > (cost.adds ? room.available : room.leeway)) return refuse(ENOSPC);
  if (room.store.free < room.reserve - (cost.harmless() ? kMaxDataSize : 0)) return refuse(kMustClean);
  least_stripe_ = room.store.least_stripe;
  credit_ =
      std::min({kMostCredit, less(room.available, growth), less(room.store.free, room.reserve + cost.data)});
  return {};
}

}  // namespace lccr::fs
