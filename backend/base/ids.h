#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "backend/base/bytes.h"

namespace lccr::backend {

/// Counts up from 1 and is never used twice in a pool.
enum class ObjectId : std::uint64_t {};

/// Rises with each writable open of a pool.
enum class Epoch : std::uint64_t {};

[[nodiscard]] std::string to_hex(Bytes bytes);

/// False unless `text` is exactly two hexadecimal digits for each byte of `into`.
[[nodiscard]] bool from_hex(std::string_view text, MutableBytes into);

/// 128 random bits. All zeros stands for none.
template <typename Tag>
struct RandomId {
  std::array<std::byte, 16> bytes{};

  [[nodiscard]] static std::optional<RandomId> parse(std::string_view text) {
    RandomId id;
    return from_hex(text, id.bytes) ? std::optional(id) : std::nullopt;
  }

  [[nodiscard]] std::string hex() const { return to_hex(bytes); }
  explicit operator bool() const { return *this != RandomId{}; }
  auto operator<=>(const RandomId&) const = default;
};

using PoolId = RandomId<struct PoolTag>;
using DiskId = RandomId<struct DiskTag>;
using EncodingId = RandomId<struct EncodingTag>;

}  // namespace lccr::backend
