#include "fs/contents.h"

#include <algorithm>
#include <cstring>

#include "backend/base/buffer.h"
#include "fs/rules/rules.h"

namespace lccr::fs {
namespace {

constexpr std::size_t kSeekStep = 1024;

/// An extent, and what keeps its object readable if the cleaner frees it meanwhile.
struct Piece {
  Extent extent;
  std::shared_ptr<const backend::ObjectReader> reader;
};

struct ReadPlan {
  std::size_t size = 0;
  std::vector<Piece> pieces;
};

Status check_not_lost(const View& view, const Inode& inode, std::uint64_t from, std::uint64_t to) {
  from = std::max(from, inode.lost->from);
  to = std::min(to, inode.lost->to);
  const std::vector<Extent> extents = LCCR_TRY(view.extents(inode.id, from, to));
  for (const Extent& extent : extents) {
    if (extent.offset <= from) from = extent.end();
  }
  if (from >= to) return {};
  return fail(EIO, "the bytes of inode {} at {} are lost: restore the file, or delete it",
              static_cast<std::uint64_t>(inode.id), from);
}

Result<ReadPlan> plan_read(const backend::ObjectStore& store, const View& view, InodeId id,
                           std::uint64_t offset, std::size_t size) {
  const Inode inode = LCCR_TRY(view.inode(id));
  LCCR_TRY(rules::check_file(inode));
  ReadPlan plan{.size = std::min(size, inode.size - std::min(offset, inode.size))};
  if (inode.lost) LCCR_TRY(check_not_lost(view, inode, offset, offset + plan.size));
  if (inode.stored == 0) return plan;
  const std::vector<Extent> extents = LCCR_TRY(view.extents(id, offset, offset + plan.size));
  std::uint64_t covered = 0;
  for (const Extent& extent : extents) {
    Piece piece{extent.clip(offset, offset + plan.size)};
    covered += piece.extent.size;
    if (!plan.pieces.empty() && plan.pieces.back().extent.data.object == extent.data.object) {
      piece.reader = plan.pieces.back().reader;
    } else if (auto reader = store.open(extent.data.object)) {
      piece.reader = std::move(*reader);
    } else {
      return fail(EIO, "a file's data is in an object that cannot be opened: {}", reader.error().message);
    }
    plan.pieces.push_back(std::move(piece));
  }
  // The inode knows how much of the file is holes, so zeros do not rest on the index's silence alone.
  if (!inode.trim_from && plan.size - covered > inode.size - std::min(inode.size, inode.stored)) {
    return fail(EIO, "the index lacks extents of inode {}: run 'lccrfs check'",
                static_cast<std::uint64_t>(id));
  }
  return plan;
}

/// How many pieces at the front lie in the log in order, with little more than heads between them, as those
/// of a file that was written in small steps do. One read of them all is cheaper than one for each.
std::size_t count_neighbours(std::span<const Piece> pieces) {
  constexpr std::uint64_t kLargestGap = 256;
  constexpr std::uint64_t kWorthItsOwnRead = 128 * kKiB;
  std::size_t count = 1;
  for (; count < pieces.size(); ++count) {
    const Extent& last = pieces[count - 1].extent;
    const Extent& next = pieces[count].extent;
    const Position end = last.data + last.size;
    if (std::max(last.size, next.size) >= kWorthItsOwnRead) break;
    if (next.data < end || next.data > end + kLargestGap) break;
  }
  return count;
}

/// `into` stands for the file from `offset` on.
Status read_neighbours(std::span<const Piece> pieces, std::uint64_t offset, MutableBytes into) {
  const auto place = [&](const Extent& extent) { return into.subspan(extent.offset - offset, extent.size); };
  if (pieces.size() > 1) {
    const std::uint64_t start = pieces.front().extent.data.offset;
    const Buffer all(pieces.back().extent.data.offset + pieces.back().extent.size - start);
    if (pieces.front().reader->read(start, all.bytes())) {
      for (const auto& [extent, reader] : pieces) {
        std::memcpy(place(extent).data(), all.data() + (extent.data.offset - start), extent.size);
      }
      return {};
    }
  }
  for (const auto& [extent, reader] : pieces) LCCR_TRY(reader->read(extent.data.offset, place(extent)));
  return {};
}

}  // namespace

Result<std::size_t> read_contents(const backend::ObjectStore& store, const Journal& journal, InodeId id,
                                  std::uint64_t offset, MutableBytes into) {
  const ReadPlan plan = LCCR_TRY(
      journal.read([&](const View& view) { return plan_read(store, view, id, offset, into.size()); }));
  std::size_t filled = 0;
  for (const Piece& piece : plan.pieces) {
    std::ranges::fill(into.first(piece.extent.offset - offset).subspan(filled), std::byte{0});
    filled = piece.extent.end() - offset;
  }
  std::ranges::fill(into.first(plan.size).subspan(filled), std::byte{0});

  for (std::span pieces(plan.pieces); !pieces.empty();) {
    const std::size_t count = count_neighbours(pieces);
    LCCR_TRY(read_neighbours(pieces.first(count), offset, into));
    pieces = pieces.subspan(count);
  }
  return plan.size;
}

Result<std::uint64_t> seek_contents(const Journal& journal, InodeId id, std::uint64_t offset, Seek what) {
  const Inode inode = LCCR_TRY(journal.read([&](const View& view) { return view.inode(id); }));
  LCCR_TRY(rules::check_file(inode));
  if (offset >= inode.size) return refuse(ENXIO);
  const auto next_extents = [&](std::size_t most) {
    return journal.read([&](const View& view) { return view.extents(id, offset, inode.size, most); });
  };

  // A lost range counts as data, or a copy would have zeros for it.
  const Range lost = inode.lost.value_or(Range());
  if (what == Seek::kData) {
    const std::vector<Extent> extents = LCCR_TRY(next_extents(1));
    const std::uint64_t next = std::min(extents.empty() ? kNoLimit : extents.front().offset,
                                        offset < lost.to ? lost.from : kNoLimit);
    if (next == kNoLimit) return refuse(ENXIO);
    return std::max(offset, next);
  }
  if (inode.stored == inode.size && !inode.trim_from) return inode.size;
  while (true) {
    const std::vector<Extent> extents = LCCR_TRY(next_extents(kSeekStep));
    for (const Extent& extent : extents) {
      if (extent.offset > offset) break;
      offset = std::min(extent.end(), inode.size);
    }
    if (offset >= lost.from && offset < lost.to) {
      offset = lost.to;
    } else if (extents.size() < kSeekStep || offset < extents.back().end()) {
      return offset;
    }
  }
}

}  // namespace lccr::fs
