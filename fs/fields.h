// How the volume's structs become bytes. A struct lists its fields once, for both directions.
#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>

#include "backend/base/wire.h"
#include "fs/types.h"

namespace lccr::fs {

template <typename T, typename Plain>
concept MaybeConst = std::same_as<std::remove_const_t<T>, Plain>;

auto fields_of(MaybeConst<Owner> auto& it) { return std::tie(it.uid, it.gid); }
auto fields_of(MaybeConst<NewNode> auto& it) {
  return std::tie(it.mode, it.umask, it.owner, it.device, it.target);
}
auto fields_of(MaybeConst<AttributeChange> auto& it) {
  return std::tie(it.permissions, it.uid, it.gid, it.size, it.atime, it.mtime, it.ctime);
}
template <typename T>
auto fields_of(T& it) -> decltype(T::fields(it)) {
  return T::fields(it);
}

template <typename T>
inline constexpr bool kIsOptional = false;
template <typename T>
inline constexpr bool kIsOptional<std::optional<T>> = true;

template <typename T>
void write_field(WireWriter& out, const T& value) {
  if constexpr (std::is_enum_v<T> || std::is_unsigned_v<T>) {
    out.varint(static_cast<std::uint64_t>(value));
  } else if constexpr (std::same_as<T, std::string>) {
    out.text(value);
  } else if constexpr (std::same_as<T, Timestamp>) {
    out.varint(static_cast<std::uint64_t>(value.seconds));
    out.fixed(value.nanoseconds);
  } else if constexpr (kIsOptional<T>) {
    write_field(out, value.has_value());
    if (value) write_field(out, *value);
  } else {
    std::apply([&](const auto&... field) { (write_field(out, field), ...); }, fields_of(value));
  }
}

template <typename T>
void read_field(WireReader& in, T& value) {
  if constexpr (std::same_as<T, bool>) {
    value = in.varint<std::uint8_t>(1) != 0;
  } else if constexpr (std::is_unsigned_v<T>) {
    value = in.varint<T>();
  } else if constexpr (std::same_as<T, RenameMode>) {
    value = static_cast<T>(in.varint(static_cast<unsigned>(RenameMode::kExchange)));
  } else if constexpr (std::same_as<T, XattrMode>) {
    value = static_cast<T>(in.varint(static_cast<unsigned>(XattrMode::kReplace)));
  } else if constexpr (std::is_enum_v<T>) {
    value = static_cast<T>(in.varint<std::underlying_type_t<T>>());
  } else if constexpr (std::same_as<T, std::string>) {
    value = in.text();
  } else if constexpr (std::same_as<T, Timestamp>) {
    value.seconds = static_cast<std::int64_t>(in.varint());
    value.nanoseconds = in.fixed<std::uint32_t>();
    in.require(value.nanoseconds < kNanosecondsPerSecond);
  } else if constexpr (kIsOptional<T>) {
    if (in.varint<std::uint8_t>(1) != 0) read_field(in, value.emplace());
  } else {
    std::apply([&](auto&... field) { (read_field(in, field), ...); }, fields_of(value));
  }
}

/// A whole body or value. Its `later_fields` came with a later version, so the bytes may end before any of
/// them.
template <typename T>
void write_whole(WireWriter& out, const T& value) {
  write_field(out, value);
  if constexpr (requires { T::later_fields(value); }) {
    std::apply([&](const auto&... field) { (write_field(out, field), ...); }, T::later_fields(value));
  }
}

template <typename T>
void read_whole(WireReader& in, T& value) {
  read_field(in, value);
  if constexpr (requires { T::later_fields(value); }) {
    std::apply([&](auto&... field) { ((in.remaining() > 0 ? read_field(in, field) : void()), ...); },
               T::later_fields(value));
  }
}

template <typename T>
[[nodiscard]] std::string encode_fields(const T& value) {
  WireWriter out;
  write_whole(out, value);
  return std::string(text_of(out.bytes()));
}

/// Nothing unless `bytes` is exactly one T.
template <typename T>
[[nodiscard]] std::optional<T> decode_fields(Bytes bytes) {
  WireReader in(bytes);
  T value{};
  read_whole(in, value);
  if (!in.finished()) return std::nullopt;
  return value;
}

}  // namespace lccr::fs
