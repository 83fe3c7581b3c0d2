#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace lccr::tools {

inline constexpr const char* kUtf8 = "UTF-8";

/// The Unicode charset of a text that starts with a byte-order mark or with an ASCII character.
[[nodiscard]] const char* detect_charset(std::string_view bytes);

/// Converts between charsets as iconv names them. Nothing if `bytes` is not valid in `from`.
[[nodiscard]] std::optional<std::string> recode(std::string_view bytes, const char* from, const char* to);

}  // namespace lccr::tools
