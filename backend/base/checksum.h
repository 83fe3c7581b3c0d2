#pragma once

#include <array>
#include <cstdint>

#include "backend/base/bytes.h"

namespace lccr {

/// CRC32C. To continue a checksum over more bytes, pass it as `before`.
[[nodiscard]] std::uint32_t crc32c(Bytes bytes, std::uint32_t before = 0);

using Digest = std::array<std::byte, 32>;

[[nodiscard]] Digest sha256(Bytes bytes);

}  // namespace lccr
