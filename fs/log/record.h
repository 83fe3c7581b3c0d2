// The records of the log. Each holds the arguments of one change; fs/rules says what it does.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <tuple>
#include <variant>
#include <vector>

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

// A record's later fields say which inodes its names stood for, so that a repair can use it without those
// before it. The rules fill them in. They are zero in version 1.

struct Named {
  InodeId id{};
  std::uint8_t type = 0;  ///< the top four bits of its mode

  bool operator==(const Named&) const = default;
  static auto fields(auto& it) { return std::tie(it.id, it.type); }
};

struct Create {
  Timestamp time;
  InodeId directory{};
  std::string name;
  NewNode node;
  InodeId id{};

  static auto fields(auto& it) { return std::tie(it.time, it.directory, it.name, it.node); }
  static auto later_fields(auto& it) { return std::tie(it.id); }
};

struct Link {
  Timestamp time;
  InodeId id{};
  InodeId directory{};
  std::string name;
  std::uint8_t type = 0;

  static auto fields(auto& it) { return std::tie(it.time, it.id, it.directory, it.name); }
  static auto later_fields(auto& it) { return std::tie(it.type); }
};

struct Unlink {
  Timestamp time;
  InodeId directory{};
  std::string name;
  bool rmdir = false;
  InodeId id{};

  static auto fields(auto& it) { return std::tie(it.time, it.directory, it.name, it.rmdir); }
  static auto later_fields(auto& it) { return std::tie(it.id); }
};

struct Rename {
  Timestamp time;
  InodeId from{};
  std::string from_name;
  InodeId to{};
  std::string to_name;
  RenameMode mode = RenameMode::kReplace;
  Named moved;
  Named replaced;

  static auto fields(auto& it) {
    return std::tie(it.time, it.from, it.from_name, it.to, it.to_name, it.mode);
  }
  static auto later_fields(auto& it) { return std::tie(it.moved, it.replaced); }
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

/// Followed by data, unless `count` is 0: earlier changes once more, for when their own stripe is lost.
struct Copies {
  std::uint64_t first = 0;  ///< its sequence
  std::uint64_t count = 0;

  static auto fields(auto& it) { return std::tie(it.first, it.count); }
};

}  // namespace record

/// A record's kind on disk is its index here, plus one. Add only at the end.
using Record = std::variant<Format, record::Create, record::Link, record::Unlink, record::Rename,
                            record::SetAttributes, record::SetXattr, record::Write, record::Move,
                            record::Allocate, record::Trim, record::Copies>;

inline constexpr std::size_t kMaxDataSize = kMiB;
inline constexpr std::size_t kMaxHeadSize = kMaxXattrSize + kKiB;

/// Whether the sequence counts it, and it is logged twice.
[[nodiscard]] bool is_change(const Record& record);

/// Where in a file a record's data belongs.
struct FileData {
  InodeId id{};
  std::uint64_t offset = 0;
};

/// All of a record but the data that follows.
struct Head {
  Record record;
  std::size_t data_size = 0;
  std::uint64_t sequence = 0;  ///< the count of changes before it; 0 in version 1
  Position data;               ///< follows from where the head lies

  [[nodiscard]] std::optional<FileData> file_data() const;
};

/// Where a head lies. It is valid nowhere else.
struct Place {
  Position position;
  std::optional<std::uint64_t> salt;  ///< of its object; none in version 1

  /// The first four bytes of a head of version 2.
  [[nodiscard]] std::uint32_t mark() const { return static_cast<std::uint32_t>(*salt + position.offset); }
};

[[nodiscard]] Blob encode_head(const Record& record, std::size_t data_size, std::uint64_t sequence,
                               const Place& place);

/// Parses the head at the start of `bytes`, which may be anything. Nothing if they end before it does.
/// EIO if it is malformed, ENOTSUP if it has a kind or flag of a later format.
Result<std::optional<Head>> parse_head(Bytes bytes, const Place& place);

/// Adds a change to the data of a record::Copies. `data` is where the change's own lies, if it has any.
void add_copy(Blob& copies, Bytes head, std::optional<Position> data);
Result<std::vector<Head>> parse_copies(Bytes copies);

}  // namespace lccr::fs
