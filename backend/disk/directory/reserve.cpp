#include "backend/disk/directory/reserve.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>

namespace lccr::backend {
namespace {

constexpr const char* kReserveName = "reserve";

/// It is taken and given back in these. They are small, so that a program which still fills the disk gets
/// little of what is given back. Each is an extent of its own, since btrfs frees only whole ones.
constexpr std::uint64_t kReservePiece = 128 * kKiB;

std::uint64_t pieces_held_by(const struct stat& status) {
  return S_ISREG(status.st_mode) ? static_cast<std::uint64_t>(status.st_blocks) * S_BLKSIZE / kReservePiece
                                 : 0;
}

off_t offset_of_piece(std::uint64_t piece) { return static_cast<off_t>(piece * kReservePiece); }

}  // namespace

std::uint64_t reserved_at(const std::string& path) {
  struct stat status{};
  return ::lstat((path + "/" + kReserveName).c_str(), &status) == 0 ? pieces_held_by(status) * kReservePiece
                                                                    : 0;
}

Status set_reserve(const Directory& directory, std::uint64_t size) {
  if (size == 0) return directory.remove_file(kReserveName);
  Result<RegularFile> file = directory.open_file(kReserveName, O_WRONLY);
  if (!file && file.error().code == ENOENT) file = directory.create_file(kReserveName);
  if (!file) return Failure(file.error());

  // Past the end of the file, so that a backup of the disk has nothing to copy.
  for (std::uint64_t piece = pieces_held_by(file->status); piece < size / kReservePiece; ++piece) {
    if (::fallocate(file->descriptor.get(), FALLOC_FL_KEEP_SIZE, offset_of_piece(piece),
                    offset_of_piece(1)) != 0)
      break;
  }
  return {};
}

std::optional<std::uint64_t> draw_on_reserve(const Directory& directory, std::uint64_t size) {
  const Result<RegularFile> file = directory.open_file(kReserveName, O_WRONLY);
  const std::uint64_t held = file ? pieces_held_by(file->status) : 0;
  if (held == 0) return std::nullopt;
  const std::uint64_t kept = held - std::min(held, size / kReservePiece + 1);

  // Only a truncation that shortens a file frees its blocks, so it is lengthened first.
  const int fd = file->descriptor.get();
  struct stat after{};
  const bool shortened = ::ftruncate(fd, offset_of_piece(held)) == 0 &&
                         ::ftruncate(fd, offset_of_piece(kept)) == 0 && ::fstat(fd, &after) == 0 &&
                         pieces_held_by(after) < held;
  if (!shortened && !directory.remove_file(kReserveName)) return std::nullopt;

  // Other writes may have drawn too, and not have used it yet. Some filesystems show freed blocks late.
  struct statvfs filesystem{};
  const std::uint64_t free = ::fstatvfs(fd, &filesystem) == 0 ? filesystem.f_bavail * filesystem.f_frsize : 0;
  return std::max(held * kReservePiece, kept * kReservePiece + free);
}

}  // namespace lccr::backend
