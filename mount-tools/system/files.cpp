#include "mount-tools/system/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstdio>

#include "mount-tools/system/descriptor.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/paths.h"

namespace lccr::tools {
namespace {

bool write_durably(int file, std::string_view contents) {
  while (!contents.empty()) {
    const ssize_t count = ::write(file, contents.data(), contents.size());
    if (count < 0) return false;
    contents.remove_prefix(static_cast<std::size_t>(count));
  }
  return ::fsync(file) == 0;
}

bool sync_parent(const std::string& path) {
  const Descriptor directory(::open(parent_of(path).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  return directory && ::fsync(directory.get()) == 0;
}

}  // namespace

Result<std::string> read_file(const std::string& path, std::size_t most) {
  // O_NONBLOCK, for the open alone: a FIFO that nobody writes to must not hold the command up.
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!file || ::fcntl(file.get(), F_SETFL, 0) != 0) return system_failure("cannot read", path);

  std::string contents;
  std::array<char, 16384> buffer{};
  while (contents.size() <= most) {
    const ssize_t count = ::read(file.get(), buffer.data(), buffer.size());
    if (count < 0) return system_failure("cannot read", path);
    if (count == 0) return contents;
    contents.append(buffer.data(), static_cast<std::size_t>(count));
  }
  return fail(EFBIG, "{} is longer than {} bytes", path, most);
}

Status create_file(const std::string& path, std::string_view contents) {
  const Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
  if (!file && errno == EEXIST)
    return fail(EEXIST, "{} already exists: choose another name, or remove it", path);
  if (!file) return system_failure("cannot create", path);
  if (write_durably(file.get(), contents) && sync_parent(path)) return {};
  const Failure failure = system_failure("cannot write", path);
  ::unlink(path.c_str());
  return failure;
}

Status rewrite_file(const std::string& path, std::string_view contents) {
  const std::string real = follow_links(path);
  struct stat old{};
  if (::stat(real.c_str(), &old) != 0) return system_failure("cannot rewrite", path);

  std::string draft = real + ".XXXXXX";
  const Descriptor file(::mkostemp(draft.data(), O_CLOEXEC));
  if (!file) return system_failure("cannot rewrite", path);
  const bool owned = ::fchown(file.get(), old.st_uid, old.st_gid) == 0 || old.st_uid == ::geteuid();
  if (owned && ::fchmod(file.get(), old.st_mode & ACCESSPERMS) == 0 && write_durably(file.get(), contents) &&
      ::rename(draft.c_str(), real.c_str()) == 0 && sync_parent(real)) {
    return {};
  }
  const Failure failure = system_failure("cannot rewrite", path);
  ::unlink(draft.c_str());
  return failure;
}

bool sync_filesystem(const Descriptor& file) {
  // The daemon of a FUSE filesystem never hears of syncfs. One that cannot be written may have no fsync.
  return ::syncfs(file.get()) == 0 && (::fsync(file.get()) == 0 || errno == EINVAL || errno == EROFS);
}

}  // namespace lccr::tools
