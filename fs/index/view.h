#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "fs/fields.h"
#include "fs/index/index.h"
#include "fs/index/schema.h"

namespace lccr::fs {

inline constexpr std::uint64_t kNoLimit = std::numeric_limits<std::uint64_t>::max();

/// An error that its errno says all about.
[[nodiscard]] Failure refuse(int code);

template <typename T>
Result<T> decode_value(std::string_view value) {
  std::optional<T> decoded = decode_fields<T>(bytes_of(value));
  if (!decoded) return fail(EIO, "the index holds a malformed value");
  return std::move(*decoded);
}

/// Nothing if the index is empty. ENOTSUP if it is of a later format.
Result<std::optional<Summary>> read_summary(const Index& index);

/// Reads the index as inodes, entries and extents. The index must not change meanwhile.
class View {
 public:
  explicit View(const Index& index) : index_(index) {}

  /// ESTALE if there is none.
  Result<Inode> inode(InodeId id) const;
  Result<std::optional<Entry>> entry(InodeId directory, std::string_view name) const;
  /// Newest first, so that a program which adds entries while it lists comes to an end.
  Result<std::vector<DirectoryEntry>> list(InodeId directory, Cookie after, std::size_t most) const;
  /// The first `most` that overlap [from, to), whole and in order.
  Result<std::vector<Extent>> extents(InodeId id, std::uint64_t from, std::uint64_t to,
                                      std::size_t most = kNoLimit) const;
  /// The extents of a file that lie in `whole`, which a record once gave it, and still point there.
  Result<std::vector<Extent>> parts_of(InodeId id, const Extent& whole) const;
  Result<std::optional<std::string>> xattr(const Inode& inode, std::string_view name) const;
  Result<std::vector<std::string>> xattr_names(const Inode& inode) const;
  /// Of a table whose keys are inodes and nothing more.
  Result<std::vector<InodeId>> inodes_in(Table table) const;

  Result<std::optional<std::string>> get(std::string_view key) const { return index_.get(key); }
  Status scan_bytes(std::string_view from, std::string_view to, const Visitor& visit) const {
    return index_.scan(from, to, visit);
  }

  /// Calls `visit(KeyReader, T)` for the keys in [from, to), until it returns false.
  template <typename T, typename Visit>
  Status scan(std::string_view from, std::string_view to, Visit visit) const {
    Status decoded;
    LCCR_TRY(index_.scan(from, to, [&](std::string_view key, std::string_view bytes) {
      Result<T> value = decode_value<T>(bytes);
      if (!value) decoded = Failure(value.error());
      return value && visit(KeyReader(key), std::move(*value));
    }));
    return decoded;
  }

 private:
  const Index& index_;
};

}  // namespace lccr::fs
