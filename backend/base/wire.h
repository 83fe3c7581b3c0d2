// The little-endian encoding of everything that goes to a disk.
#pragma once

#include <concepts>
#include <cstdint>
#include <limits>
#include <string_view>
#include <utility>

#include "backend/base/bytes.h"

namespace lccr {

template <std::unsigned_integral T>
void store_le(std::byte* at, T value) {
  for (std::size_t i = 0; i < sizeof(T); ++i) at[i] = static_cast<std::byte>(value >> (8 * i));
}

template <std::unsigned_integral T>
[[nodiscard]] T load_le(const std::byte* at) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < sizeof(T); ++i) value |= std::to_integer<std::uint64_t>(at[i]) << (8 * i);
  return static_cast<T>(value);
}

class WireWriter {
 public:
  template <std::unsigned_integral T>
  void fixed(T value) {
    out_.resize(out_.size() + sizeof(T));
    store_le(out_.data() + out_.size() - sizeof(T), value);
  }
  void varint(std::uint64_t value);  ///< LEB128
  void raw(Bytes bytes);
  void text(std::string_view value);  ///< a varint length, then the bytes

  [[nodiscard]] Bytes bytes() const { return out_; }
  [[nodiscard]] Blob take() { return std::move(out_); }

 private:
  Blob out_;
};

/// Reads bytes that cannot be trusted. After the first fault every read yields zero or nothing, so a
/// parser asks ok() once, at its end.
class WireReader {
 public:
  explicit WireReader(Bytes in) : in_(in) {}

  template <std::unsigned_integral T>
  [[nodiscard]] T fixed() {
    const Bytes bytes = raw(sizeof(T));
    return bytes.empty() ? T{} : load_le<T>(bytes.data());
  }

  /// A value above `most` is a fault.
  template <std::unsigned_integral T = std::uint64_t>
  [[nodiscard]] T varint(T most = std::numeric_limits<T>::max()) {
    return static_cast<T>(bounded_varint(most));
  }

  /// The length of a list. Each item takes a byte at least, which bounds what a parser allocates.
  [[nodiscard]] std::size_t count() { return varint<std::size_t>(in_.size()); }

  [[nodiscard]] Bytes raw(std::size_t size);
  void copy_to(MutableBytes into);
  [[nodiscard]] std::string_view text() { return text_of(raw(count())); }

  /// Makes a false `condition` a fault.
  void require(bool condition);

  [[nodiscard]] bool ok() const { return ok_; }
  [[nodiscard]] bool finished() const { return ok_ && in_.empty(); }
  [[nodiscard]] std::size_t remaining() const { return in_.size(); }

 private:
  std::uint64_t bounded_varint(std::uint64_t most);

  Bytes in_;
  bool ok_ = true;
};

}  // namespace lccr
