#include "backend/base/wire.h"

#include <algorithm>

namespace lccr {

void WireWriter::varint(std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) out_.push_back(static_cast<std::byte>(value | 0x80));
  out_.push_back(static_cast<std::byte>(value));
}

void WireWriter::raw(Bytes bytes) { out_.insert(out_.end(), bytes.begin(), bytes.end()); }

void WireWriter::text(std::string_view value) {
  varint(value.size());
  raw(bytes_of(value));
}

Bytes WireReader::raw(std::size_t size) {
  require(size <= in_.size());
  if (!ok_) return {};
  const Bytes bytes = in_.first(size);
  in_ = in_.subspan(size);
  return bytes;
}

void WireReader::copy_to(MutableBytes into) { std::ranges::copy(raw(into.size()), into.begin()); }

void WireReader::require(bool condition) {
  if (condition) return;
  ok_ = false;
  in_ = {};
}

std::uint64_t WireReader::bounded_varint(std::uint64_t most) {
  std::uint64_t value = 0;
  for (unsigned shift = 0; ok_; shift += 7) {
    const std::uint64_t byte = fixed<std::uint8_t>();
    require(shift < 63 || byte <= 1);
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) break;
  }
  require(value <= most);
  return ok_ ? value : 0;
}

}  // namespace lccr
