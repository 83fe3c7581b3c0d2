// How a stripe lies in its shards. A cell is a row of blocks, and each block starts with a header:
//
//     chunk:  | cell 0                     | cell 1                     | zeros to the next page |
//     cell:   | header payload | header pa |
//
// The code treats each byte position of the cells on its own, so headers are written after encoding, over
// positions that carry nothing.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "backend/catalog/object_record.h"
#include "backend/disk/disk.h"
#include "codec/code.h"

namespace lccr::backend {

inline constexpr std::size_t kBlockSize = kPageSize;  ///< but for the last of a cell, which may be shorter
inline constexpr std::size_t kBlockHeaderSize = 16;
inline constexpr std::size_t kBlockPayload = kBlockSize - kBlockHeaderSize;
inline constexpr std::uint64_t kLongestStripe = 64 * kMiB;

/// The sizes in a stripe. They follow from its length alone.
struct Shape {
  std::size_t cell_size = 0;
  std::size_t chunk_size = 0;

  [[nodiscard]] static Shape of(const codec::Code& code, std::uint64_t length);
  /// None if the stripe is a gap: a stretch of which no header was left after a crash.
  [[nodiscard]] static std::optional<Shape> of(const codec::Code& code, const Stripe& stripe);

  [[nodiscard]] std::size_t blocks() const { return divide_up(cell_size, kBlockSize); }
  [[nodiscard]] std::size_t block_size(std::size_t block) const {
    return std::min(kBlockSize, cell_size - block * kBlockSize);
  }
  [[nodiscard]] std::size_t cell_payload() const { return cell_size - blocks() * kBlockHeaderSize; }

  bool operator==(const Shape&) const = default;
};

/// A run of a stripe's bytes that lies within one block.
struct Piece {
  std::size_t data_cell = 0;  ///< an index into Code::data_cells()
  std::size_t block = 0;
  std::size_t offset = 0;  ///< in the block
  std::size_t size = 0;
  std::size_t before = 0;  ///< bytes in earlier pieces
};

template <typename Visit>
void for_each_piece(const Shape& shape, std::size_t offset, std::size_t size, Visit visit) {
  const std::size_t payload = shape.cell_payload();
  for (std::size_t done = 0; done < size;) {
    const std::size_t in_cell = (offset + done) % payload;
    const std::size_t in_block = in_cell % kBlockPayload;
    const std::size_t run = std::min({size - done, payload - in_cell, kBlockPayload - in_block});
    visit(Piece{(offset + done) / payload, in_cell / kBlockPayload, kBlockHeaderSize + in_block, run, done});
    done += run;
  }
}

/// The same in every block of a stripe.
struct BlockHeader {
  std::uint32_t start = 0;  ///< of the stripe, in its object
  std::uint32_t length = 0;
  std::uint32_t acknowledged = 0;  ///< how much of the object had been synced when it was encoded

  /// Unverified.
  [[nodiscard]] static BlockHeader peek(const std::byte* block);
};

/// Where a block belongs. Its checksum covers this, so it is valid nowhere else.
struct BlockPlace {
  EncodingId encoding;
  Role role = 0;
  std::uint64_t chunk_offset = 0;  ///< in the shard
  std::size_t offset = 0;          ///< in the chunk
};

void stamp_block(MutableBytes block, const BlockPlace& place, const BlockHeader& header);
[[nodiscard]] bool verify_block(Bytes block, const BlockPlace& place);

/// The header of the stripe whose chunk lies at `place`, if `page` starts with its first block, whole.
[[nodiscard]] std::optional<BlockHeader> find_stripe(const codec::Code& code, Bytes page,
                                                     const BlockPlace& place);

}  // namespace lccr::backend
