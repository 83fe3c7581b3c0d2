#pragma once

#include <memory>
#include <optional>
#include <string>

#include "backend/disk/rados/namespace.h"

namespace lccr::backend::rados {

/// A file is cut into objects of this size. By default Ceph takes 128 MiB in an object and 90 in a write.
inline constexpr std::uint64_t kPieceSize = 16 * kMiB;
inline constexpr std::uint32_t kMostPieces = 4096;

/// Which objects may hold a file: NAME.a0, NAME.a1 and so on. Any of them may be absent, and none exists
/// beyond. To replace a file of several pieces, the new ones go to the other side, NAME.b0, before one change
/// of the layout switches over.
struct Layout {
  char side = 'a';
  std::uint32_t pieces = 0;
  std::uint32_t spare = 0;  ///< pieces that may be left on the other side

  [[nodiscard]] Layout flipped() const { return {side == 'a' ? 'b' : 'a', spare, pieces}; }
};

/// The objects of one file, under a layout that someone else keeps.
class File {
 public:
  File(std::shared_ptr<Namespace> objects, std::string name, const Layout& layout)
      : objects_(std::move(objects)), name_(std::move(name)), layout_(layout) {}

  /// Fills all of `into`, with zeros where nothing is stored. Yields how much of it lies inside the file, or
  /// nothing if only size() can tell.
  void read(std::uint64_t offset, MutableBytes into, Disk::Done<std::optional<std::size_t>> done) const;
  /// The layout must have room.
  void write(std::uint64_t offset, Bytes bytes, Disk::Done<void> done) const;

  // These block.

  /// Nothing if no piece exists.
  [[nodiscard]] Result<std::optional<std::uint64_t>> size() const;
  /// With one round of requests for all the files whose last piece exists. One with no piece counts as empty.
  [[nodiscard]] static Result<std::vector<FileInfo>> describe(const std::vector<File>& files);

  /// Atomic for each piece.
  Status overwrite(Bytes bytes) const;
  Status cut(std::uint64_t size) const;
  Status remove_from(std::uint32_t piece) const;

 private:
  [[nodiscard]] std::string object(std::uint64_t piece) const;
  [[nodiscard]] Request stat(std::uint32_t piece, std::uint64_t& size) const;

  std::shared_ptr<Namespace> objects_;
  std::string name_;
  Layout layout_;
};

}  // namespace lccr::backend::rados
