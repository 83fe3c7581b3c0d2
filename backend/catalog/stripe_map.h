#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "backend/base/wire.h"

namespace lccr::backend {

inline constexpr std::uint64_t kLargestObject = std::numeric_limits<std::uint32_t>::max();

/// Where one stripe lies, in its object and in each of the object's shards.
struct Stripe {
  std::uint32_t index = 0;
  std::uint32_t start = 0;         ///< in the object
  std::uint32_t length = 0;        ///< bytes of the object, without padding
  std::uint64_t shard_offset = 0;  ///< of its chunk, the same in every shard
  std::uint64_t chunk_size = 0;

  [[nodiscard]] std::uint32_t end() const { return start + length; }
  bool operator==(const Stripe&) const = default;
};

/// The stripes of an object. Most are full, so they are kept as runs of equal ones.
class StripeMap {
 public:
  /// Returns the first of them. `chunk_size` is a multiple of kPageSize.
  Stripe append(std::uint32_t length, std::uint64_t chunk_size, std::uint32_t count = 1);

  [[nodiscard]] std::uint32_t count() const { return end_.index; }
  [[nodiscard]] std::uint32_t size() const { return end_.start; }
  [[nodiscard]] std::uint64_t shard_size() const { return end_.shard_offset; }
  [[nodiscard]] std::size_t runs() const { return runs_.size(); }

  /// From count() on, an empty stripe at the end.
  [[nodiscard]] Stripe at(std::uint32_t index) const;
  [[nodiscard]] Stripe holding(std::uint64_t offset) const;

  /// Those before stripe `count`.
  [[nodiscard]] StripeMap first(std::uint32_t count) const;

  /// How many stripes fit wholly in a shard of this size.
  [[nodiscard]] std::uint32_t within(std::uint64_t shard_size) const;

  void write(WireWriter& out) const;
  [[nodiscard]] static StripeMap read(WireReader& in);

  bool operator==(const StripeMap&) const = default;

 private:
  std::vector<Stripe> runs_;  // the first stripe of each
  Stripe end_;
};

}  // namespace lccr::backend
