#include "backend/store/reading.h"

#include <cstring>
#include <deque>

#include "backend/store/stripe_image.h"

namespace lccr::backend {
namespace {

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

}  // namespace

Status read_stripe(Context& context, const Shards& shards, const Stripe& stripe, std::uint64_t offset,
                   MutableBytes into) {
  const auto shape = Shape::of(shards.code(), stripe);
  if (!shape) return unreadable(shards, stripe);
  const auto data_cells = shards.code().data_cells();
  const std::size_t payload = shape->cell_payload();
  const std::size_t first = offset - stripe.start;
  const std::size_t end = first + into.size();

  std::deque<Part> parts;
  for (std::size_t cell_start = round_down(first, payload); cell_start < end; cell_start += payload) {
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
    if (!part->cells.contains(cell)) ++part;
    std::memcpy(&into[piece.before], &part->image.block(cell, piece.block)[piece.offset], piece.size);
  });
  return {};
}

Status check_bounds(ObjectId id, std::uint64_t size, std::uint64_t offset, Bytes bytes) {
  if (offset <= size && bytes.size() <= size - offset) return {};
  return fail(EIO, "object {} ends at byte {}, and {} bytes from {} were asked for",
              static_cast<std::uint64_t>(id), size, bytes.size(), offset);
}

}  // namespace lccr::backend
