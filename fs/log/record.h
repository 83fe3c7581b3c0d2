// The records of the log. Each holds the arguments of one change; fs/rules says what it does.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <tuple>
#include <variant>

#include "backend/base/bytes.h"
#include "backend/base/ids.h"
#include "codec/result.h"
#include "fs/format.h"
#include "fs/types.h"

namespace lccr::fs {

using backend::ObjectId;

/// A byte of the log. Later bytes compare greater.
struct Position {
  ObjectId object{};
  std::uint64_t offset = 0;

  [[nodiscard]] Position operator+(std::uint64_t size) const { return {object, offset + size}; }
  auto operator<=>(const Position&) const = default;
  static auto fields(auto& it) { return std::tie(it.object, it.offset); }
};

namespace record {

struct Create {
  Timestamp time;
  InodeId directory{};
  std::string name;
  NewNode node;

  static auto fields(auto& it) { return std::tie(it.time, it.directory, it.name, it.node); }
};

struct Link {
  Timestamp time;
  InodeId id{};
  InodeId directory{};
  std::string name;

  static auto fields(auto& it) { return std::tie(it.time, it.id, it.directory, it.name); }
};

struct Unlink {
  Timestamp time;
  InodeId directory{};
  std::string name;
  bool rmdir = false;

  static auto fields(auto& it) { return std::tie(it.time, it.directory, it.name, it.rmdir); }
};

struct Rename {
  Timestamp time;
  InodeId from{};
  std::string from_name;
  InodeId to{};
  std::string to_name;
  RenameMode mode = RenameMode::kReplace;

  static auto fields(auto& it) {
    return std::tie(it.time, it.from, it.from_name, it.to, it.to_name, it.mode);
  }
};

struct SetAttributes {
  Timestamp time;
  InodeId id{};
  AttributeChange change;

  static auto fields(auto& it) { return std::tie(it.time, it.id, it.change); }
};

struct SetXattr {
  Timestamp time;
  InodeId id{};
  std::string name;
  std::optional<std::string> value;  ///< nothing removes it
  XattrMode mode = XattrMode::kEither;

  static auto fields(auto& it) { return std::tie(it.time, it.id, it.name, it.value, it.mode); }
};

/// Followed by data.
struct Write {
  Timestamp time;
  InodeId id{};
  std::uint64_t offset = 0;

  static auto fields(auto& it) { return std::tie(it.time, it.id, it.offset); }
};

/// Followed by data: the cleaner's copy of bytes that the file already has.
struct Move {
  InodeId id{};
  std::uint64_t offset = 0;

  static auto fields(auto& it) { return std::tie(it.id, it.offset); }
};

struct Allocate {
  Timestamp time;
  InodeId id{};
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  bool punch = false;  ///< the range becomes a hole
  bool grow = false;   ///< the file reaches at least to the end of the range

  static auto fields(auto& it) { return std::tie(it.time, it.id, it.offset, it.size, it.punch, it.grow); }
};

/// One bounded step of dropping the extents that a truncation left behind.
struct Trim {
  InodeId id{};
  bool reap = false;  ///< it has no name and no holder: drop all extents, and then the inode

  static auto fields(auto& it) { return std::tie(it.id, it.reap); }
};

}  // namespace record

/// A record's kind on disk is its index here, plus one. Add only at the end.
using Record =
    std::variant<Format, record::Create, record::Link, record::Unlink, record::Rename, record::SetAttributes,
                 record::SetXattr, record::Write, record::Move, record::Allocate, record::Trim>;

inline constexpr std::size_t kMaxDataSize = kMiB;
inline constexpr std::size_t kMaxHeadSize = kMaxXattrSize + kKiB;

/// The head of a record: all of it but the data that follows.
[[nodiscard]] Blob encode_head(const Record& record, std::size_t data_size);

struct Head {
  Record record;
  std::size_t size = 0;
  std::size_t data_size = 0;
};

/// Parses the head at the start of `bytes`, which may be anything. Nothing if they end before it does.
/// EIO if it is malformed, ENOTSUP if it has a kind or flag of a later format.
Result<std::optional<Head>> parse_head(Bytes bytes);

}  // namespace lccr::fs
