#include "fs/index/schema.h"

#include <algorithm>
#include <bit>

namespace lccr::fs {
namespace {

/// A count of bytes, then that many, the highest first. Short keys need no allocation.
void append_number(std::string& text, std::uint64_t number, std::uint8_t mask) {
  const std::uint64_t size = divide_up(static_cast<std::uint64_t>(std::bit_width(number)), 8);
  text.push_back(static_cast<char>(size ^ mask));
  for (std::uint64_t i = size; i-- > 0;) text.push_back(static_cast<char>((number >> (8 * i)) ^ mask));
}

}  // namespace

Extent Extent::clip(std::uint64_t from, std::uint64_t to) const {
  const std::uint64_t first = std::max(from, offset);
  return {{std::min(to, end()) - first, data + (first - offset)}, first};
}

Key& Key::rising(std::uint64_t number) {
  append_number(text_, number, 0);
  return *this;
}

Key& Key::falling(Cookie cookie) {
  append_number(text_, static_cast<std::uint64_t>(cookie), 0xff);
  return *this;
}

Key& Key::name(std::string_view name) {
  text_ += name;
  return *this;
}

std::string Key::limit() const {
  std::string text = text_.substr(0, text_.find_last_not_of('\xff') + 1);
  text.back() = static_cast<char>(static_cast<std::uint8_t>(text.back()) + 1);
  return text;
}

std::uint64_t KeyReader::number(std::uint8_t mask) {
  const auto take = [&]() -> std::uint64_t {
    if (rest_.empty()) return 0;
    const auto byte = static_cast<std::uint8_t>(rest_.front());
    rest_.remove_prefix(1);
    return byte ^ mask;
  };
  std::uint64_t number = 0;
  for (std::uint64_t size = take(); size > 0; --size) number = number << 8 | take();
  return number;
}

}  // namespace lccr::fs
