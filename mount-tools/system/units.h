// Numbers, sizes and times, as people type and read them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "backend/base/clock.h"
#include "codec/result.h"

namespace lccr::tools {

/// Bytes, as in 4096, 100M, 1.5GiB. K, M, G and T are powers of 1024, in any letter case.
Result<std::uint64_t> parse_size(std::string_view text);

/// Seconds, or a number with s, m, h, d or w, up to ten years.
Result<Duration> parse_duration(std::string_view text);

[[nodiscard]] std::string format_size(std::uint64_t bytes);
[[nodiscard]] std::string format_duration(Duration time);

/// In local time, from seconds since 1970.
[[nodiscard]] std::string format_date(std::uint64_t seconds);

}  // namespace lccr::tools
