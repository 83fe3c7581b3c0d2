#include "backend/store/sizing.h"

#include <algorithm>

#include "backend/catalog/catalog_file.h"

namespace lccr::backend {
namespace {

constexpr std::uint64_t kLargestChunk = 512 * kKiB;  // worth a seek
constexpr std::uint64_t kLargestBuffer = 12 * kMiB;  // all the chunks of a stripe
constexpr std::uint64_t kLeastStripesInPool = 512;
constexpr std::uint64_t kLeastObjectsInPool = 128;  // so that the cleaner's reserve is a small part
constexpr std::uint64_t kSmallestObjectSize = 2 * kMiB;
constexpr std::uint64_t kLargestObjectSize = kGiB;

// An object lies on only some disks of a wide group. So while the pool holds little, objects are small.
constexpr std::uint64_t kFirstObjectSize = 8 * kMiB;
constexpr std::uint64_t kLeastObjectsInData = 16;

/// The catalog's record of a full object, less its slots.
constexpr std::uint64_t kUsualRecord = 72;
/// Objects that are far from full at any time, such as the files of an index, each stored twice.
constexpr std::uint64_t kSmallObjects = 128;

std::uint64_t total_depth(const Layout& layout) {
  return layout.depth([](const Layout::Group&, const Layout::Room& room) { return room.share.total; });
}

}  // namespace

Space Sizing::space(const Layout& layout) const {
  const Coder& coder = layout.coder();
  Space space{.total = coder.capacity(total_depth(layout))};
  space.object_size = object_size(space.total);
  space.least_stripe = coder.capacity(Shape::of(coder.code(), 1).chunk_size);

  // An object cannot go on to another disk, so room for less than its shard is of no use in a wide group.
  const std::uint64_t shard = coder.shard_size(space.object_size);
  const auto free = [&](const Layout::Group& group, const Layout::Room& room) {
    const std::uint64_t chain_to_come = kLeastChain - std::min(kLeastChain, room.share.catalog);
    return room.share.free - std::min(room.share.free, chain_to_come + (group.wide() ? shard : 0));
  };
  space.free = coder.capacity(layout.depth(free));
  if (!layout.unsettled()) return space;

  // New data must leave room for the old that has yet to move.
  const std::uint64_t in_the_end = coder.capacity(layout.depth(
      [&](const Layout::Group& group, const Layout::Room& room) { return free(group, room) + room.used; }));
  space.free = std::min(space.free, in_the_end - std::min(in_the_end, layout.footprint()));
  return space;
}

// While objects are full and few are small, `free` falls byte for byte as they are written, so a forecast
// from it comes true. Past that, each further record costs what it could have listed.
Space Sizing::within_catalog(Space space, const Layout& layout, const Ledger::Quota& quota,
                             std::uint64_t open) {
  const auto less = [](std::uint64_t value, std::uint64_t taken) { return value - std::min(value, taken); };
  const std::uint64_t record = kUsualRecord + layout.coder().code().chunks();
  const auto listed_by = [&](std::uint64_t bytes) { return bytes / record * space.object_size; };
  const std::uint64_t most = listed_by(quota.total - std::min(kSmallObjects * record, quota.total / 2));
  space.total = std::min(space.total, most);
  space.free =
      std::min({space.free, less(most, layout.footprint() + open), listed_by(less(quota.total, quota.used))});
  return space;
}

Sizes Sizing::sizes(const Layout& layout) const {
  const std::uint64_t depth = total_depth(layout);
  const codec::Code& code = layout.coder().code();
  const std::uint64_t chunk =
      std::min({kLargestChunk, kLargestBuffer / code.chunks(), depth / kLeastStripesInPool});
  const std::uint64_t cell = cell_size_ != 0 ? cell_size_ : chunk / code.cells_per_chunk();
  const std::uint64_t stripe =
      std::max(cell / kBlockSize, std::uint64_t{1}) * kBlockPayload * code.data_cells().size();
  std::uint64_t object = object_size(layout.coder().capacity(depth));
  if (layout.wide())
    object = std::min(object, std::max(kFirstObjectSize, layout.footprint() / kLeastObjectsInData));
  return {static_cast<std::uint32_t>(std::min(stripe, kLongestStripe)), object};
}

std::uint64_t Sizing::object_size(std::uint64_t capacity) const {
  if (object_size_ != 0) return object_size_;
  return std::clamp(capacity / kLeastObjectsInPool, kSmallestObjectSize, kLargestObjectSize);
}

}  // namespace lccr::backend
