#include "backend/store/block.h"

#include <array>
#include <cstring>

#include "backend/base/checksum.h"
#include "backend/base/wire.h"

namespace lccr::backend {
namespace {

constexpr std::size_t kCellUnit = 64;  // what the kernels work in
constexpr std::size_t kChecksumSize = 4;

std::uint32_t checksum_of(Bytes block, const BlockPlace& place) {
  std::array<std::byte, 32> seed{};
  std::memcpy(seed.data(), place.encoding.bytes.data(), place.encoding.bytes.size());
  store_le(&seed[16], place.chunk_offset);
  store_le(&seed[24], static_cast<std::uint32_t>(place.offset));
  store_le(&seed[28], std::uint32_t{place.role});
  return crc32c(block.subspan(kChecksumSize), crc32c(seed));
}

}  // namespace

Shape Shape::of(const codec::Code& code, std::uint64_t length) {
  const std::size_t payload = divide_up(length, code.data_cells().size());
  const std::size_t cell =
      round_up(payload + kBlockHeaderSize * divide_up(payload, kBlockPayload), kCellUnit);
  const std::size_t chunk = round_up(cell * code.cells_per_chunk(), kPageSize);
  return {round_down(chunk / code.cells_per_chunk(), kCellUnit), chunk};
}

std::optional<Shape> Shape::of(const codec::Code& code, const Stripe& stripe) {
  const Shape shape = of(code, stripe.length);
  if (stripe.length > kLongestStripe || shape.chunk_size != stripe.chunk_size) return std::nullopt;
  return shape;
}

BlockHeader BlockHeader::peek(const std::byte* block) {
  return {load_le<std::uint32_t>(block + 4), load_le<std::uint32_t>(block + 8),
          load_le<std::uint32_t>(block + 12)};
}

void stamp_block(MutableBytes block, const BlockPlace& place, const BlockHeader& header) {
  store_le(&block[4], header.start);
  store_le(&block[8], header.length);
  store_le(&block[12], header.acknowledged);
  store_le(block.data(), checksum_of(block, place));
}

bool verify_block(Bytes block, const BlockPlace& place) {
  return load_le<std::uint32_t>(block.data()) == checksum_of(block, place);
}

std::optional<BlockHeader> find_stripe(const codec::Code& code, Bytes page, const BlockPlace& place) {
  if (page.size() < kBlockHeaderSize) return std::nullopt;
  const BlockHeader header = BlockHeader::peek(page.data());
  const bool plausible = header.length > 0 && header.length <= kLongestStripe &&
                         header.start <= kLargestObject - header.length &&
                         header.acknowledged <= header.start;
  if (!plausible) return std::nullopt;
  const std::size_t size = Shape::of(code, header.length).block_size(0);
  if (page.size() < size || !verify_block(page.first(size), place)) return std::nullopt;
  return header;
}

}  // namespace lccr::backend
