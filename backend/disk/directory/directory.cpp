#include "backend/disk/directory/directory.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <memory>
#include <thread>
#include <utility>

namespace lccr::backend {
namespace {

constexpr std::uint64_t kLongestLabel = kMiB;
constexpr const char* kDraftSuffix = ".new";
constexpr std::array<std::string_view, 5> kUnlisted = {".", "..", "lost+found", "label", "label.new"};
/// FUSE and NFS keep a deleted file under such a name until they have heard of its last close.
constexpr std::array<std::string_view, 2> kDeletedPrefixes = {".fuse_hidden", ".nfs"};

bool is_listed(std::string_view name) {
  return std::ranges::find(kUnlisted, name) == kUnlisted.end() &&
         std::ranges::none_of(kDeletedPrefixes, [&](auto prefix) { return name.starts_with(prefix); });
}

/// Most descriptors are held only for one call, so a process that has run out soon has some again.
int open_when_possible(int directory, const char* name, int flags) {
  constexpr mode_t kPrivate = 0600;
  constexpr std::chrono::milliseconds kLongestPause{256};
  for (std::chrono::milliseconds pause{1};; pause *= 2) {
    const int fd = ::openat(directory, name, flags | O_CLOEXEC, kPrivate);
    if (fd >= 0 || (errno != EMFILE && errno != ENFILE && errno != EINTR) || pause > kLongestPause) return fd;
    std::this_thread::sleep_for(pause);
  }
}

/// Without touching the access time where that is allowed, so that reading wakes no disk for a write.
Descriptor open_quietly(int directory, const char* name, int flags) {
  const int fd = open_when_possible(directory, name, flags | O_NOATIME);
  if (fd >= 0 || errno != EPERM) return Descriptor(fd);
  // A filesystem with one fixed owner refuses O_NOATIME after it has made the file.
  return Descriptor(open_when_possible(directory, name, flags & ~O_EXCL));
}

/// `exact_holes` is false where a filesystem may store written zeros as a hole.
FileInfo describe_file(int directory, const char* name, const struct stat& status, bool exact_holes) {
  FileInfo file{name, static_cast<std::uint64_t>(status.st_size)};
  if (!S_ISREG(status.st_mode)) return file;
  const bool own = status.st_uid == ::geteuid() && (status.st_mode & S_IRUSR) != 0;
  file.denied = !own && ::faccessat(directory, name, R_OK, AT_EACCESS) != 0 && errno == EACCES;
  if (exact_holes && status.st_blocks * S_BLKSIZE < status.st_size) {
    const Descriptor sparse = open_quietly(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    const off_t hole = sparse ? ::lseek(sparse.get(), 0, SEEK_HOLE) : -1;
    if (hole >= 0 && hole < status.st_size) file.first_hole = static_cast<std::uint64_t>(hole);
  }
  return file;
}

}  // namespace

bool leads_nowhere(int code) {
  return code == ENOENT || code == ENOTDIR || code == ENOTCONN || code == ESTALE || code == EHOSTDOWN;
}

Failure file_failure(int code, std::string_view verb, std::string_view path, std::string_view name) {
  return fail(code == EDQUOT ? ENOSPC : code, "cannot {} {}{}{}: {}", verb, path, name.empty() ? "" : "/",
              name, describe_errno(code));
}

Failure file_lost(std::string_view path) {
  return fail(kFileLost, "another program deleted, replaced or shortened {} while it was written", path);
}

Directory::Directory(std::string path, Descriptor descriptor)
    : path_(std::move(path)), descriptor_(std::move(descriptor)) {}

Result<Directory> Directory::open(const std::string& path) {
  Descriptor descriptor = open_quietly(AT_FDCWD, path.c_str(), O_RDONLY | O_DIRECTORY);
  if (!descriptor) return file_failure(errno, "open", path);
  return Directory(path, std::move(descriptor));
}

Result<Directory> Directory::open_labelled(const std::string& path, const Blob& label) {
  Result<Directory> directory = open(path);
  const Result<Blob> found = directory ? directory->read_label() : Result<Blob>(Failure(directory.error()));
  if (found && *found == label) return directory;
  if (found) return fail(ENODEV, "{} now holds another disk", path);
  if (leads_nowhere(found.error().code)) {
    return fail(ENODEV, "{} has no label any more: is the disk mounted?", path);
  }
  return Failure(found.error());
}

Result<Blob> Directory::read_label() const {
  const RegularFile file = LCCR_TRY(open_file(kLabelName, O_RDONLY));
  const auto size = static_cast<std::uint64_t>(file.status.st_size);
  if (size > kLongestLabel) return file_failure(EFBIG, "read", path_, kLabelName);
  Blob label(size);
  const Outcome got = file.descriptor.read(0, label);
  if (got < 0) return file_failure(static_cast<int>(-got), "read", path_, kLabelName);
  label.resize(static_cast<std::size_t>(got));
  return label;
}

Result<std::vector<FileInfo>> Directory::list() const {
  Descriptor cursor = open_quietly(descriptor_.get(), ".", O_RDONLY | O_DIRECTORY);
  DIR* const opened = cursor ? ::fdopendir(cursor.get()) : nullptr;
  if (opened == nullptr) return file_failure(errno, "list", path_);
  const std::unique_ptr<DIR, int (*)(DIR*)> stream(opened, ::closedir);
  const int fd = cursor.release();

  const bool exact_holes = descriptor_.medium() != Medium::kOther;
  std::vector<FileInfo> files;
  while (true) {
    errno = 0;
    const dirent* const entry = ::readdir(stream.get());
    if (entry == nullptr) break;
    if (!is_listed(entry->d_name)) continue;
    struct stat status{};
    if (::fstatat(fd, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
      files.push_back(describe_file(fd, entry->d_name, status, exact_holes));
    } else if (errno != ENOENT) {
      break;
    }
  }
  if (errno != 0) return file_failure(errno, "list", path_);
  std::ranges::sort(files, {}, &FileInfo::name);
  return files;
}

Result<RegularFile> Directory::open_file(const std::string& name, int flags) const {
  // O_NONBLOCK only so that a FIFO of this name cannot hold the thread.
  RegularFile file{open_quietly(descriptor_.get(), name.c_str(), flags | O_NOFOLLOW | O_NONBLOCK)};
  const int fd = file.descriptor.get();
  if (fd < 0 || ::fstat(fd, &file.status) != 0) return file_failure(errno, "open", path_, name);
  if (!S_ISREG(file.status.st_mode))
    return fail(EIO, "{}/{} is not a regular file: move it away", path_, name);
  if (::fcntl(fd, F_SETFL, ::fcntl(fd, F_GETFL) & ~O_NONBLOCK) != 0)
    return file_failure(errno, "open", path_, name);
  return file;
}

Result<RegularFile> Directory::create_file(const std::string& name) const {
  RegularFile file = LCCR_TRY(open_file(name, O_WRONLY | O_CREAT | O_EXCL));
  // A pool stays its owner's after root has worked on it. Some filesystems have no owners to change.
  struct stat own{};
  if (::geteuid() == 0 && ::fstat(descriptor_.get(), &own) == 0 && own.st_uid != file.status.st_uid) {
    std::ignore = ::fchown(file.descriptor.get(), own.st_uid, own.st_gid);
  }
  return file;
}

Status Directory::replace_file(const std::string& name, Bytes bytes) const {
  const std::string draft = name + kDraftSuffix;
  LCCR_TRY(remove_file(draft));
  Status replaced = rename_into_place(draft, name, bytes);
  if (!replaced) std::ignore = remove_file(draft);
  return replaced;
}

Status Directory::rename_into_place(const std::string& draft, const std::string& name, Bytes bytes) const {
  const RegularFile file = LCCR_TRY(create_file(draft));
  Outcome outcome = file.descriptor.write(0, bytes);
  if (outcome == 0) outcome = file.descriptor.sync_all();
  if (outcome != 0) return file_failure(static_cast<int>(-outcome), "write", path_, draft);
  if (::renameat(descriptor_.get(), draft.c_str(), descriptor_.get(), name.c_str()) != 0) {
    return file_failure(errno, "replace", path_, name);
  }
  return {};
}

Status Directory::remove_file(const std::string& name) const {
  if (::unlinkat(descriptor_.get(), name.c_str(), 0) == 0 || errno == ENOENT) return {};
  return file_failure(errno, "remove", path_, name);
}

Status Directory::sync() const {
  const Outcome outcome = descriptor_.sync_all();
  if (outcome != 0) return file_failure(static_cast<int>(-outcome), "sync", path_);
  return {};
}

}  // namespace lccr::backend
