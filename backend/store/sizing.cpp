#include "backend/store/sizing.h"

#include <algorithm>

namespace lccr::backend {
namespace {

constexpr std::uint64_t kLargestChunk = 512 * kKiB;  // worth a seek
constexpr std::uint64_t kLargestBuffer = 12 * kMiB;  // all the chunks of a stripe
constexpr std::uint64_t kLeastStripesInPool = 512;
constexpr std::uint64_t kLeastObjectsInPool = 128;  // so that the cleaner's reserve is a small part
constexpr std::uint64_t kSmallestObjectSize = 2 * kMiB;
constexpr std::uint64_t kLargestObjectSize = kGiB;

}  // namespace

Space Sizing::space() const {
  const Share room = tightest();
  const codec::Code& code = coder_.code();
  return {.total = coder_.capacity(room.total),
          .free = coder_.capacity(room.free),
          .object_size = object_size(room),
          .least_stripe = coder_.capacity(Shape::of(code, 1).chunk_size)};
}

Sizes Sizing::sizes() const {
  const Share room = tightest();
  const codec::Code& code = coder_.code();
  const std::uint64_t chunk =
      std::min({kLargestChunk, kLargestBuffer / code.chunks(), room.total / kLeastStripesInPool});
  const std::uint64_t cell = cell_size_ != 0 ? cell_size_ : chunk / code.cells_per_chunk();
  const std::uint64_t stripe =
      std::max(cell / kBlockSize, std::uint64_t{1}) * kBlockPayload * code.data_cells().size();
  return {static_cast<std::uint32_t>(std::min(stripe, kLongestStripe)), object_size(room)};
}

Share Sizing::tightest() const {
  std::optional<Share> least;
  for (const Slot slot : members_.slots()) {
    if (!members_[slot].readable()) continue;
    const Share share = members_[slot].share();
    if (share.total == 0) continue;  // not measured yet
    const std::uint64_t headroom = Watch::headroom(share);
    const Share room{share.total - std::min(share.total, headroom),
                     share.free - std::min(share.free, headroom)};
    least = least ? Share{std::min(least->total, room.total), std::min(least->free, room.free)} : room;
  }
  return least.value_or(Share{});
}

std::uint64_t Sizing::object_size(const Share& room) const {
  if (object_size_ != 0) return object_size_;
  return std::clamp(coder_.capacity(room.total) / kLeastObjectsInPool, kSmallestObjectSize,
                    kLargestObjectSize);
}

}  // namespace lccr::backend
