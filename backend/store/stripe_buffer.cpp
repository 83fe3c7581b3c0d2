#include "backend/store/stripe_buffer.h"

#include <cstring>
#include <vector>

namespace lccr::backend {
namespace {

/// Addresses this far apart compete for the same few places in a processor's cache.
constexpr std::size_t kCacheWay = 64 * kKiB;

}  // namespace

StripeBuffer::StripeBuffer(const Coder& coder, const Shape& shape)
    : coder_(coder),
      cells_per_chunk_(coder.code().cells_per_chunk()),
      shape_(shape),
      stride_(shape.chunk_size % kCacheWay == 0 ? shape.chunk_size + kPageSize : shape.chunk_size),
      buffer_(stride_ * coder.code().chunks()) {}

Bytes StripeBuffer::chunk(Role role) const {
  return buffer_.bytes().subspan(role * stride_, shape_.chunk_size);
}

MutableBytes StripeBuffer::block(unsigned cell, std::size_t block) const {
  const std::size_t offset =
      cell / cells_per_chunk_ * stride_ + cell % cells_per_chunk_ * shape_.cell_size + block * kBlockSize;
  return buffer_.bytes().subspan(offset, shape_.block_size(block));
}

void StripeBuffer::put(std::size_t offset, Bytes bytes) {
  for_each_piece(shape_, offset, bytes.size(),
                 [&](const Piece& piece) { copy_bytes(bytes.subspan(piece.before, piece.size), at(piece)); });
}

void StripeBuffer::get(std::size_t offset, std::size_t size, const Sink& sink) const {
  for_each_piece(shape_, offset, size, [&](const Piece& piece) { sink({at(piece), piece.size}); });
}

std::shared_ptr<StripeBuffer> StripeBuffer::shrunk(std::size_t length) const {
  auto small = std::make_shared<StripeBuffer>(coder_, Shape::of(coder_.code(), length));
  for_each_piece(shape_, 0, length,
                 [&](const Piece& piece) { small->put(piece.before, {at(piece), piece.size}); });
  return small;
}

void StripeBuffer::encode(const EncodingId& encoding, const Stripe& stripe, std::uint32_t acknowledged) {
  const codec::Code& code = coder_.code();
  const std::size_t padding = code.data_cells().size() * shape_.cell_payload() - stripe.length;
  for_each_piece(shape_, stripe.length, padding,
                 [&](const Piece& piece) { std::memset(at(piece), 0, piece.size); });

  // One block of every cell at a time, so that it is still in the processor's cache to be checksummed.
  for (std::size_t block = 0; block < shape_.blocks(); ++block) {
    run(coder_.planner().encoder(), block);
    for (unsigned cell = 0; cell < code.cells(); ++cell) stamp(cell, block, encoding, stripe, acknowledged);
  }
  for (Role role = 0; role < code.chunks(); ++role) clear_slack(role);
}

void StripeBuffer::run(const codec::Plan& plan, std::size_t block) const {
  std::vector<std::byte*> cells(coder_.code().cells());
  for (unsigned cell = 0; cell < cells.size(); ++cell) cells[cell] = this->block(cell, block).data();
  codec::run(plan, cells, shape_.block_size(block));
}

void StripeBuffer::stamp(unsigned cell, std::size_t block, const EncodingId& encoding, const Stripe& stripe,
                         std::uint32_t acknowledged) const {
  const BlockPlace place{encoding, cell / cells_per_chunk_, stripe.shard_offset,
                         cell % cells_per_chunk_ * shape_.cell_size + block * kBlockSize};
  stamp_block(this->block(cell, block), place, {stripe.start, stripe.length, acknowledged});
}

void StripeBuffer::clear_slack(Role role) const {
  const std::size_t used = cells_per_chunk_ * shape_.cell_size;
  std::memset(buffer_.data() + role * stride_ + used, 0, shape_.chunk_size - used);
}

std::byte* StripeBuffer::at(const Piece& piece) const {
  return block(coder_.code().data_cells()[piece.data_cell], piece.block).data() + piece.offset;
}

}  // namespace lccr::backend
