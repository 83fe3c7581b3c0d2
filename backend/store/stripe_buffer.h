#pragma once

#include <memory>

#include "backend/base/buffer.h"
#include "backend/object_store.h"
#include "backend/store/block.h"
#include "backend/store/coder.h"

namespace lccr::backend {

/// A whole stripe in memory, each chunk as it goes to its disk.
class StripeBuffer {
 public:
  StripeBuffer(const Coder& coder, const Shape& shape);

  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] Bytes chunk(Role role) const;
  [[nodiscard]] MutableBytes block(unsigned cell, std::size_t block) const;

  /// The object's bytes, from the start of the stripe. Threads may get what no one is putting.
  void put(std::size_t offset, Bytes bytes);
  void get(std::size_t offset, std::size_t size, const Sink& sink) const;

  /// The same first `length` bytes, in the smallest stripe that holds them.
  [[nodiscard]] std::shared_ptr<StripeBuffer> shrunk(std::size_t length) const;

  /// Makes every chunk from the data.
  void encode(const EncodingId& encoding, const Stripe& stripe, std::uint32_t acknowledged);

  // The steps of encode(), for repairs.
  void run(const codec::Plan& plan, std::size_t block) const;
  void stamp(unsigned cell, std::size_t block, const EncodingId& encoding, const Stripe& stripe,
             std::uint32_t acknowledged) const;
  void clear_slack(Role role) const;

 private:
  [[nodiscard]] std::byte* at(const Piece& piece) const;

  const Coder& coder_;
  const unsigned cells_per_chunk_;
  const Shape shape_;
  const std::size_t stride_;  // from one chunk to the next
  Buffer buffer_;
};

}  // namespace lccr::backend
