// The keys and values of the index. See docs/format-volume.md.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>

#include "fs/format.h"
#include "fs/log/record.h"
#include "fs/types.h"

namespace lccr::fs {

/// The first byte of a key.
enum class Table : char {
  kListing = 'D',  ///< directory, falling cookie -> Listed
  kExtent = 'E',   ///< inode, the offset at which it ends -> Stored
  kLost = 'G',     ///< inode -> nothing: it has a lost range
  kInode = 'I',    ///< inode -> Inode
  kLive = 'L',     ///< log object -> the bytes of it that are in use
  kName = 'N',     ///< directory, name -> Entry
  kOrphan = 'O',   ///< inode -> nothing: it has no name, or extents to trim
  kSummary = 'S',  ///< -> Summary
  kXattr = 'X',    ///< inode, name -> the value
};

struct Totals {
  InodeId next_inode = kRootInode;
  std::uint64_t inodes = 0;
  std::uint64_t garbage = 0;  ///< about the bytes of dropped keys since the index was last compacted whole

  static auto fields(auto& it) { return std::tie(it.next_inode, it.inodes); }
};

struct Summary {
  Format format;
  Position position;  ///< the index holds every record before it, and none after
  Totals totals;
  std::uint64_t sequence = 1;         ///< at that position; version 1 has none, and counts as one change
  std::optional<std::uint64_t> live;  ///< the sum of the table kLive

  static auto fields(auto& it) { return std::tie(it.format, it.position, it.totals); }
  static auto later_fields(auto& it) { return std::tie(it.sequence, it.live, it.totals.garbage); }
};

/// The cookies below it are left for the FUSE edge to give to "." and "..".
inline constexpr Cookie kLeastCookie{3};

struct Range {
  std::uint64_t from = 0;
  std::uint64_t to = 0;

  static auto fields(auto& it) { return std::tie(it.from, it.to); }
};

struct Inode : Attributes {
  InodeId parent{};               ///< of a directory
  std::uint64_t entries = 0;      ///< of a directory
  Cookie next_cookie{};           ///< of a directory
  std::uint32_t xattr_names = 0;  ///< the size of listxattr's answer
  /// Set while extents from here on, all past the end of the file, are still to be dropped.
  std::optional<std::uint64_t> trim_from;
  std::string target;
  /// Where a repair could not find all that was written. What no extent covers there is EIO, and not zeros.
  std::optional<Range> lost;

  [[nodiscard]] bool is_directory() const { return S_ISDIR(mode); }
  [[nodiscard]] bool is_file() const { return S_ISREG(mode); }
  [[nodiscard]] bool is_orphan() const { return links == 0 || trim_from; }

  static auto fields(auto& it) {
    return std::tie(it.mode, it.links, it.owner, it.device, it.size, it.stored, it.atime, it.mtime, it.ctime,
                    it.parent, it.entries, it.next_cookie, it.xattr_names, it.trim_from, it.target);
  }
  static auto later_fields(auto& it) { return std::tie(it.lost); }
};

struct Entry {
  InodeId id{};
  Cookie cookie{};

  static auto fields(auto& it) { return std::tie(it.id, it.cookie); }
};

struct Listed {
  InodeId id{};
  std::uint8_t type = 0;  ///< the top four bits of the mode
  std::string name;

  static auto fields(auto& it) { return std::tie(it.id, it.type, it.name); }
};

inline constexpr unsigned kTypeShift = 12;
[[nodiscard]] inline std::uint8_t type_of(const Attributes& inode) {
  return static_cast<std::uint8_t>(inode.mode >> kTypeShift);
}

struct Stored {
  std::uint64_t size = 0;
  Position data;

  static auto fields(auto& it) { return std::tie(it.size, it.data); }
};

/// Bytes of a file that lie together in the log. A file's extents never overlap.
struct Extent : Stored {
  std::uint64_t offset = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + size; }
  /// The part inside [from, to), which it must overlap.
  [[nodiscard]] Extent clip(std::uint64_t from, std::uint64_t to) const;
};

/// Builds a key whose order as bytes is the order of its parts.
class Key {
 public:
  explicit Key(Table table) : text_(1, static_cast<char>(table)) {}
  template <typename Id>
  Key(Table table, Id id) : Key(table) {
    rising(static_cast<std::uint64_t>(id));
  }

  Key& rising(std::uint64_t number);
  Key& falling(Cookie cookie);
  Key& name(std::string_view name);

  [[nodiscard]] const std::string& text() const { return text_; }
  /// The least key that is above all that begin with this one.
  [[nodiscard]] std::string limit() const;

 private:
  std::string text_;
};

/// Takes a key apart, after its table. A key that is too short yields zeros.
class KeyReader {
 public:
  explicit KeyReader(std::string_view key) : whole_(key), rest_(key.substr(1)) {}

  std::uint64_t rising() { return number(0); }
  Cookie falling() { return Cookie{number(0xff)}; }
  [[nodiscard]] std::string_view name() const { return rest_; }
  [[nodiscard]] std::string_view whole() const { return whole_; }

 private:
  std::uint64_t number(std::uint8_t mask);

  std::string_view whole_;
  std::string_view rest_;
};

}  // namespace lccr::fs
