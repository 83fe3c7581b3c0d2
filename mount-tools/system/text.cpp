#include "mount-tools/system/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

#include "backend/base/log.h"
#include "mount-tools/system/charset.h"

namespace lccr::tools {

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  while (!text.empty()) {
    const std::string_view piece = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(piece.size() + 1, text.size()));
    if (!piece.empty()) pieces.push_back(piece);
  }
  return pieces;
}

bool is_utf8(std::string_view text) { return recode(text, kUtf8, "UTF-32LE").has_value(); }

std::string counted(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string shell_word(std::string_view text) {
  const auto plain = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 ||
           std::string_view("/._-+:@,=").find(c) != std::string_view::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, plain)) return std::string(text);

  // Inside $'...' a shell reads the \xNN of printable() back as the byte.
  const std::string shown = printable(text);
  const bool escaped = shown != text || text.find('\'') != std::string_view::npos;
  std::string word = escaped ? "$'" : "'";
  for (const char c : shown) word += c == '\'' ? "\\x27" : std::string(1, c);
  return word + "'";
}

}  // namespace lccr::tools
