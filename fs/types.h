// The words that Volume's calls are made of.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>

namespace lccr::fs {

/// Counts up and is never used twice in a volume.
enum class InodeId : std::uint64_t {};
inline constexpr InodeId kRootInode{1};

/// A place in a directory's listing. It stays valid whatever is added or removed, also across mounts.
enum class Cookie : std::uint64_t {};
inline constexpr Cookie kFirstCookie{0};

inline constexpr std::size_t kMaxNameSize = 255;
inline constexpr std::size_t kMaxTargetSize = 4095;  ///< of a symbolic link
inline constexpr std::size_t kMaxXattrSize = 65536;  ///< of one value, and of an inode's list of names
inline constexpr std::uint32_t kMaxLinks = 65000;    ///< of a file; directories have no such limit
inline constexpr std::uint64_t kMaxFileSize = (1ULL << 63) - 1;

inline constexpr std::uint32_t kNanosecondsPerSecond = 1'000'000'000;

struct Timestamp {
  std::int64_t seconds = 0;  ///< since 1970
  std::uint32_t nanoseconds = 0;

  auto operator<=>(const Timestamp&) const = default;
};

struct Owner {
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;

  bool operator==(const Owner&) const = default;
};

struct Attributes {
  InodeId id{};
  std::uint32_t mode = 0;  ///< type and permissions, as in st_mode
  std::uint32_t links = 0;
  Owner owner;
  std::uint64_t device = 0;
  std::uint64_t size = 0;
  std::uint64_t stored = 0;  ///< size less the holes
  Timestamp atime;
  Timestamp mtime;
  Timestamp ctime;

  bool operator==(const Attributes&) const = default;
};

/// What to create: a file, directory, symbolic link, FIFO, socket or device, by the type in `mode`.
struct NewNode {
  std::uint32_t mode = 0;
  std::uint32_t umask = 0;  ///< applies unless the directory has a default ACL
  Owner owner = {};
  std::uint64_t device = 0;
  std::string target = {};  ///< of a symbolic link
};

/// What to change. ctime becomes the present unless it is given; so does mtime when the size is.
struct AttributeChange {
  std::optional<std::uint32_t> permissions = {};
  std::optional<std::uint32_t> uid = {};
  std::optional<std::uint32_t> gid = {};
  std::optional<std::uint64_t> size = {};
  std::optional<Timestamp> atime = {};
  std::optional<Timestamp> mtime = {};
  std::optional<Timestamp> ctime = {};
};

struct DirectoryEntry {
  std::string name;
  InodeId id{};
  std::uint32_t type = 0;  ///< the S_IFMT bits of its mode
  Cookie next{};           ///< where the listing goes on after this entry
};

enum class RenameMode { kReplace, kNoReplace, kExchange };
enum class XattrMode { kEither, kCreate, kReplace };
enum class Seek { kData, kHole };

/// In bytes of file data, after the code's overhead and the reserve.
struct Usage {
  std::uint64_t total = 0;
  std::uint64_t available = 0;  ///< counts space that only has to be cleaned
  std::uint64_t inodes = 0;     ///< in use
};

}  // namespace lccr::fs
