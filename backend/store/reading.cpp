#include "backend/store/reading.h"

#include <deque>
#include <map>
#include <set>

#include "backend/store/stripe_image.h"

namespace lccr::backend {
namespace {

/// A read of this size is taken for part of a longer one.
constexpr std::size_t kWorthDecodingAhead = 128 * kKiB;
constexpr std::size_t kWithinCache = 128 * kKiB;

using WholeCells = std::map<unsigned, SharedBuffer>;

/// Neighbouring data cells of which the same blocks are wanted.
struct Part {
  StripeImage image;
  codec::CellSet cells;
  std::size_t first;
  std::size_t end;

  Part(const Shards& shards, const Stripe& stripe, const Shape& shape, BlockRange blocks, std::size_t start)
      : image(shards, stripe, shape, blocks, ReadFrom::kCache),
        cells(shards.code().cells()),
        first(start),
        end(start) {}
};

Failure unreadable(const Shards& shards, const Stripe& stripe) {
  const auto id = static_cast<std::uint64_t>(shards.record().id);
  const Roles answering = shards.coder().roles_where([&](Role role) {
    const SharedLink link = shards.member(role).online();
    return link && !link->obstacle();
  });
  const Roles away = shards.holding(stripe.index) - answering;
  if (away.empty()) return fail(EIO, "object {} is damaged beyond repair near byte {}", id, stripe.start);
  return fail(EIO, "too few disks are there to read object {}; bring back {}", id,
              shards.paths_and_cause(away));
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

/// One read within a stripe. It counts data cells in the order of the object's bytes.
class StripeRead {
 public:
  StripeRead(Context& context, const Shards& shards, const Stripe& stripe, const Shape& shape,
             std::size_t offset, std::size_t size, const Sink& sink)
      : context_(context),
        shards_(shards),
        stripe_(stripe),
        shape_(shape),
        data_cells_(shards.code().data_cells()),
        payload_(shape.cell_payload()),
        offset_(offset),
        size_(size),
        sink_(sink),
        end_(divide_up(offset + size, payload_)) {}

  Status run() {
    std::size_t next = offset_ / payload_;
    if (size_ >= kWorthDecodingAhead)
      decoded_ = decode_ahead(context_, shards_, stripe_, shape_, data_cells_.first(end_).subspan(next));
    while (next < end_) {
      if (const auto whole = decoded_.find(data_cells_[next]); whole != decoded_.end()) {
        LCCR_TRY(finish_parts());
        hand_over(next++, [&](std::size_t block) { return whole->second->data() + block * kBlockSize; });
        continue;
      }
      next = start_part(next);
      if (parts_.size() == 1 && parts_.front().image.answered()) LCCR_TRY(finish_parts());
    }
    return finish_parts();
  }

 private:
  /// The bytes of the stripe that are wanted of a cell.
  [[nodiscard]] std::pair<std::size_t, std::size_t> bytes_in(std::size_t cell) const {
    return {std::max(offset_, cell * payload_), std::min(offset_ + size_, (cell + 1) * payload_)};
  }

  [[nodiscard]] BlockRange blocks_in(std::size_t cell) const {
    const auto [first, end] = bytes_in(cell);
    return {(first - cell * payload_) / kBlockPayload, divide_up(end - cell * payload_, kBlockPayload)};
  }

  /// While the disks answer at once, from memory, parts are small enough to be read, verified and copied
  /// within the processor's cache. Once one has to be waited for, the rest are as large as can be. Returns
  /// its end.
  std::size_t start_part(std::size_t first) {
    const std::size_t most = parts_.empty() ? divide_up(kWithinCache, shape_.cell_size) : end_;
    const BlockRange blocks = blocks_in(first);
    Part& part = parts_.emplace_back(shards_, stripe_, shape_, blocks, first);
    do {
      part.cells.insert(data_cells_[part.end++]);
    } while (part.end < std::min(end_, first + most) && blocks_in(part.end) == blocks &&
             !decoded_.contains(data_cells_[part.end]));
    part.image.prefetch(part.cells);
    return part.end;
  }

  Status finish_parts() {
    for (; !parts_.empty(); parts_.pop_front()) {
      Part& part = parts_.front();
      const bool obtained = part.image.obtain(part.cells);
      if (part.image.suspect()) context_.suspects.add({shards_.record().id, stripe_.index});
      if (!obtained) return unreadable(shards_, stripe_);
      for (std::size_t cell = part.first; cell < part.end; ++cell) {
        hand_over(cell, [&](std::size_t block) { return part.image.block(data_cells_[cell], block).data(); });
      }
    }
    return {};
  }

  template <typename FindBlock>
  void hand_over(std::size_t cell, FindBlock find_block) const {
    const auto [first, end] = bytes_in(cell);
    for_each_piece(shape_, first, end - first,
                   [&](const Piece& piece) { sink_({find_block(piece.block) + piece.offset, piece.size}); });
  }

  Context& context_;
  const Shards& shards_;
  const Stripe& stripe_;
  const Shape shape_;
  const std::span<const unsigned> data_cells_;
  const std::size_t payload_;  // of a cell
  const std::size_t offset_;   // in the stripe
  const std::size_t size_;
  const Sink& sink_;
  const std::size_t end_;  // one past the last cell
  WholeCells decoded_;
  std::deque<Part> parts_;
};

}  // namespace

Status read_stripe(Context& context, const Shards& shards, const Stripe& stripe, std::uint64_t offset,
                   std::size_t size, const Sink& sink) {
  const auto shape = Shape::of(shards.code(), stripe);
  if (!shape) return unreadable(shards, stripe);
  LCCR_TRY(StripeRead(context, shards, stripe, *shape, offset - stripe.start, size, sink).run());
  // A check of the whole stripe takes back what is no longer lost.
  if (shards.has_damage(offset, size)) context.suspects.add({shards.record().id, stripe.index});
  return {};
}

Sink copying_to(std::byte* into) {
  return [into](Bytes piece) mutable {
    copy_bytes(piece, into);
    into += piece.size();
  };
}

Status check_bounds(ObjectId id, std::uint64_t size, std::uint64_t offset, std::size_t count) {
  if (offset <= size && count <= size - offset) return {};
  return fail(EIO, "object {} ends at byte {}, and {} bytes from {} were asked for",
              static_cast<std::uint64_t>(id), size, count, offset);
}

}  // namespace lccr::backend
