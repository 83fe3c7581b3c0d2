#include "backend/store/reading.h"

#include <cstring>
#include <deque>
#include <map>
#include <set>

#include "backend/store/stripe_image.h"

namespace lccr::backend {
namespace {

/// A read of this size is taken for part of a longer one.
constexpr std::size_t kWorthDecodingAhead = 128 * kKiB;

using WholeCells = std::map<unsigned, SharedBuffer>;

/// Neighbouring data cells of which the same blocks are wanted. A read has three at most.
struct Part {
  StripeImage image;
  BlockRange range;
  codec::CellSet cells;

  Part(const Shards& shards, const Stripe& stripe, const Shape& shape, BlockRange blocks)
      : image(shards, stripe, shape, blocks, ReadFrom::kCache), range(blocks), cells(shards.code().cells()) {}
};

Failure unreadable(const Shards& shards, const Stripe& stripe) {
  const auto id = static_cast<std::uint64_t>(shards.record().id);
  const Roles away = shards.holding(stripe.index) - shards.readable();
  if (away.empty()) return fail(EIO, "object {} is damaged beyond repair near byte {}", id, stripe.start);
  return fail(EIO, "too few disks are there to read object {}; bring back {}", id, shards.paths_of(away));
}

/// Those of `wanted` whose disks are out, as far as they can be had. All that their groups lack of the
/// stripe's data is decoded with them, from much the same helpers, and kept for the reads that follow.
WholeCells decode_ahead(Context& context, const Shards& shards, const Stripe& stripe, const Shape& shape,
                        std::span<const unsigned> wanted) {
  const codec::Code& code = shards.code();
  const auto group_of = [&](unsigned cell) { return code.group_of(cell / code.cells_per_chunk()); };
  const auto lost = [&](unsigned cell) { return !is_sound(shards, cell / code.cells_per_chunk(), stripe); };
  if (std::ranges::none_of(wanted, lost)) return {};

  const auto cells = context.decodings.of(shards.record().encoding->id, stripe.index);
  const std::lock_guard lock(cells->mutex);
  const auto needed = [&](unsigned cell) { return !cells->kept.contains(cell) && lost(cell); };
  std::set<unsigned> groups;
  for (const unsigned cell : wanted) {
    if (needed(cell)) groups.insert(group_of(cell));
  }
  if (groups.empty()) return cells->kept;

  codec::CellSet all(code.cells());
  for (const unsigned cell : code.data_cells()) {
    if (groups.contains(group_of(cell)) && needed(cell)) all.insert(cell);
  }
  StripeImage image(shards, stripe, shape, {0, shape.blocks()}, ReadFrom::kCache);
  const bool obtained = image.obtain(all);
  if (image.suspect()) context.suspects.add({shards.record().id, stripe.index});
  for (const unsigned cell : all) {
    if (SharedBuffer buffer = obtained ? image.computed(cell) : nullptr)
      cells->kept.emplace(cell, std::move(buffer));
  }
  return cells->kept;
}

}  // namespace

Status read_stripe(Context& context, const Shards& shards, const Stripe& stripe, std::uint64_t offset,
                   MutableBytes into) {
  const auto shape = Shape::of(shards.code(), stripe);
  if (!shape) return unreadable(shards, stripe);
  const auto data_cells = shards.code().data_cells();
  const std::size_t payload = shape->cell_payload();
  const std::size_t first = offset - stripe.start;
  const std::size_t end = first + into.size();

  const auto wanted = data_cells.first(divide_up(end, payload)).subspan(first / payload);
  const WholeCells decoded = into.size() >= kWorthDecodingAhead
                                 ? decode_ahead(context, shards, stripe, *shape, wanted)
                                 : WholeCells{};

  std::deque<Part> parts;
  for (std::size_t cell_start = round_down(first, payload); cell_start < end; cell_start += payload) {
    if (decoded.contains(data_cells[cell_start / payload])) continue;
    const BlockRange range{(std::max(first, cell_start) - cell_start) / kBlockPayload,
                           divide_up(std::min(end - cell_start, payload), kBlockPayload)};
    if (parts.empty() || parts.back().range != range) parts.emplace_back(shards, stripe, *shape, range);
    parts.back().cells.insert(data_cells[cell_start / payload]);
  }
  for (Part& part : parts) part.image.prefetch(part.cells);
  for (Part& part : parts) {
    const bool obtained = part.image.obtain(part.cells);
    if (part.image.suspect()) context.suspects.add({shards.record().id, stripe.index});
    if (!obtained) return unreadable(shards, stripe);
  }

  auto part = parts.begin();
  for_each_piece(*shape, first, into.size(), [&](const Piece& piece) {
    const unsigned cell = data_cells[piece.data_cell];
    const auto whole = decoded.find(cell);
    if (whole == decoded.end() && !part->cells.contains(cell)) ++part;
    const std::byte* const block = whole == decoded.end() ? part->image.block(cell, piece.block).data()
                                                          : whole->second->data() + piece.block * kBlockSize;
    std::memcpy(&into[piece.before], block + piece.offset, piece.size);
  });
  return {};
}

Status check_bounds(ObjectId id, std::uint64_t size, std::uint64_t offset, Bytes bytes) {
  if (offset <= size && bytes.size() <= size - offset) return {};
  return fail(EIO, "object {} ends at byte {}, and {} bytes from {} were asked for",
              static_cast<std::uint64_t>(id), size, bytes.size(), offset);
}

}  // namespace lccr::backend
