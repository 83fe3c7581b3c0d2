#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace lccr::tools {

/// The pieces that are not empty.
[[nodiscard]] std::vector<std::string_view> split(std::string_view text, char separator);

[[nodiscard]] bool is_utf8(std::string_view text);

/// "1 disk", "2 disks".
[[nodiscard]] std::string counted(std::uint64_t count, std::string_view noun);

/// As one word of a shell command that is safe to show and to paste, whatever bytes it holds.
[[nodiscard]] std::string shell_word(std::string_view text);

}  // namespace lccr::tools
