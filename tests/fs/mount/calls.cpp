#include "tests/fs/mount/calls.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>

#include "backend/base/ids.h"
#include "codec/result.h"
#include "tests/fs/mount/acl.h"

namespace lccr::e2e {
namespace {

constexpr std::size_t kLargestFile = 300'000;

std::string answer(long result) { return result < 0 ? describe_errno(errno) : std::to_string(result); }

/// For a call that has put `count` bytes into `buffer`.
std::string answer(long count, const std::string& buffer) {
  if (count < 0) return describe_errno(errno);
  const std::string_view got(buffer.data(), static_cast<std::size_t>(count));
  return fmt::format("{} bytes, hash {:x}", count, std::hash<std::string_view>()(got));
}

/// Times are compared only if a call has set them: those lie long ago.
std::string answer(int result, const struct stat& it) {
  if (result < 0) return describe_errno(errno);
  const bool set = it.st_mtim.tv_sec < 1'000'000;
  return fmt::format("mode {:o}, {} links, owner {}:{}, size {}, device {:x}, mtime {}.{}", it.st_mode,
                     it.st_nlink, it.st_uid, it.st_gid, S_ISDIR(it.st_mode) ? 0 : it.st_size, it.st_rdev,
                     set ? it.st_mtim.tv_sec : 0, set ? it.st_mtim.tv_nsec : 0);
}

std::string attributes_at(const std::string& path) {
  struct stat status{};
  std::string text = answer(::lstat(path.c_str(), &status), status);
  std::string list(4096, '\0');
  list.resize(static_cast<std::size_t>(std::max(0L, ::llistxattr(path.c_str(), list.data(), list.size()))));
  for (const char* name : {"user.a", "user.b", "trusted.c", kAccessAcl, kDefaultAcl}) {
    std::string value(4096, '\0');
    const long size = ::lgetxattr(path.c_str(), name, value.data(), value.size());
    if (size >= 0) text += fmt::format(", {} of {}", name, answer(size, value));
    if (list.find(name) != std::string::npos) text += fmt::format(", {} listed", name);
  }
  return text;
}

std::string store_through_mapping(int file, std::size_t offset, const std::string& data) {
  struct stat status{};
  if (::fstat(file, &status) != 0 || offset + data.size() > static_cast<std::size_t>(status.st_size))
    return "-";
  void* const pages = ::mmap(nullptr, offset + data.size(), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (pages == MAP_FAILED) return describe_errno(errno);
  data.copy(static_cast<char*>(pages) + offset, data.size());
  return answer(::munmap(pages, offset + data.size()));
}

}  // namespace

std::string Calls::next() {
  const std::uint64_t kind = random_.below(10);
  return kind < 4 ? on_names() : kind < 6 ? on_attributes() : on_contents();
}

std::string Calls::any_path() {
  std::string path;
  for (std::uint64_t depth = random_.between(1, random_.between(1, 3)); depth > 0; --depth) {
    path += "/" + (random_.one_in(200) ? std::string(random_.between(255, 256), 'n')
                                       : std::string(1, "abcde\xff"[random_.below(6)]));
  }
  return path;
}

std::string Calls::any_acl() {
  const auto bits = [&] { return static_cast<std::uint16_t>(random_.below(8)); };
  if (random_.one_in(3))
    return acl_of({{ACL_USER_OBJ, bits()}, {ACL_GROUP_OBJ, bits()}, {ACL_OTHER, bits()}});
  return acl_of({{ACL_USER_OBJ, bits()},
                 {ACL_USER, bits(), 1234},
                 {ACL_GROUP_OBJ, bits()},
                 {ACL_MASK, bits()},
                 {ACL_OTHER, bits()}});
}

std::string Calls::on_names() {
  const std::string name = any_path();
  const std::string other_name = any_path();
  const std::string path = root_ + name;
  const std::string other = root_ + other_name;
  const auto mode = static_cast<mode_t>(random_.below(010000));
  const auto said = [&](std::string_view call, long result) {
    return fmt::format("{} {} {}: {}", call, name, other_name, answer(result));
  };
  switch (random_.below(12)) {
    case 0:
    case 1:
      return said("mkdir", ::mkdir(path.c_str(), mode));
    case 2:
      return said("rmdir", ::rmdir(path.c_str()));
    case 3:
    case 4:
      return said("unlink", ::unlink(path.c_str()));
    case 5:
      return said("link", ::link(path.c_str(), other.c_str()));
    case 6:
      return said("symlink", ::symlink(other_name.c_str() + 1, path.c_str()));
    case 7:
      return said("mknod", ::mknod(path.c_str(), S_IFSOCK | mode, makedev(1, 3)));
    case 8:
    case 9: {
      const auto flags = static_cast<unsigned>(random_.below(3));
      return said(fmt::format("rename {}", flags),
                  ::renameat2(AT_FDCWD, path.c_str(), AT_FDCWD, other.c_str(), flags));
    }
    default: {
      const std::array choices = {O_CREAT, O_CREAT, O_CREAT | O_EXCL, O_TRUNC, O_CREAT | O_APPEND, O_SYNC, 0};
      const int flags = random_.pick(choices);
      Descriptor& slot = random_.pick(files_);
      const int file = ::open(path.c_str(), O_RDWR | O_CLOEXEC | flags, mode);
      if (file >= 0) slot = Descriptor(file);
      return said(fmt::format("open {:o}", flags), std::min(file, 0));
    }
  }
}

std::string Calls::on_attributes() {
  const std::string name = any_path();
  const std::string path = root_ + name;
  const auto number = static_cast<unsigned>(random_.below(010000));
  const std::array xattrs = {"user.a", "user.b", "trusted.c"};
  const char* const xattr = random_.pick(xattrs);
  const char* const acl = random_.one_in(2) ? kAccessAcl : kDefaultAcl;
  const std::string value = any_acl();
  const std::array<timespec, 2> times = {{{0, UTIME_OMIT}, {number - 100L, 999'999'999 - number}}};
  const auto said = [&](std::string_view call, long result) {
    const std::string outcome = answer(result);
    return fmt::format("{} {} {:o}: {}; {}", call, name, number, outcome, attributes_at(path));
  };
  switch (random_.below(8)) {
    case 0:
      return said("chmod", ::chmod(path.c_str(), number));
    case 1:
      return said("chown", ::lchown(path.c_str(), number % 3, number % 5));
    case 2:
      return said("utimensat", ::utimensat(AT_FDCWD, path.c_str(), times.data(), AT_SYMLINK_NOFOLLOW));
    case 3:
      return said("truncate", ::truncate(path.c_str(), static_cast<off_t>(random_.below(kLargestFile))));
    case 4:
      return said("setxattr", ::lsetxattr(path.c_str(), xattr, value.data(), number % value.size(),
                                          static_cast<int>(number % 3)));
    case 5:
      return said("removexattr", ::lremovexattr(path.c_str(), number % 4 == 0 ? acl : xattr));
    case 6:
      return said(acl, ::setxattr(path.c_str(), acl, value.data(), value.size(), 0));
    default:
      return said("stat", 0);
  }
}

std::string Calls::on_contents() {
  const std::size_t slot = random_.below(files_.size());
  const int file = files_.at(slot).get();
  const int other = random_.pick(files_).get();
  auto offset = static_cast<off_t>(random_.below(kLargestFile));
  auto other_offset = static_cast<off_t>(random_.below(kLargestFile));
  const std::size_t size = random_.between(1, random_.one_in(4) ? 70'000 : 5000);
  std::string data = random_bytes(random_.next(), size);
  const std::array modes = {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE};
  const int mode = random_.pick(modes);
  const std::string what = fmt::format("file {} at {} for {}", slot, offset, size);
  const auto said = [&](std::string_view call, const std::string& outcome) {
    return fmt::format("{} {}: {}", call, what, outcome);
  };
  struct stat status{};
  switch (random_.below(12)) {
    case 0:
      return said("ftruncate", answer(::ftruncate(file, offset)));
    case 1:
      return said(fmt::format("fallocate {}", mode),
                  answer(::fallocate(file, mode, offset, static_cast<off_t>(size))));
    case 2:
      return said("copy_file_range", answer(::copy_file_range(file, &offset, other, &other_offset, size, 0)));
    case 3:
      return said("mmap", store_through_mapping(file, static_cast<std::size_t>(offset), data));
    case 4:
      return said("fsync", answer(::fsync(file)));
    case 5:
      return said("fstat", answer(::fstat(file, &status), status));
    case 6:
    case 7:
      ::posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
      return said("pread", answer(::pread(file, data.data(), size, offset), data));
    default:
      return said("pwrite", answer(::pwrite(file, data.data(), size, offset)));
  }
}

std::map<std::string, std::string> Calls::survey() const {
  std::map<std::string, std::string> all;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(root_)) {
    const std::string path = entry.path();
    std::string& text = all[path.substr(root_.size())] = attributes_at(path);
    if (entry.is_symlink()) {
      text += " -> " + std::filesystem::read_symlink(path).string();
    } else if (entry.is_regular_file()) {
      const std::string contents = read_whole(path);
      text += ", " + answer(static_cast<long>(contents.size()), contents);
    }
  }
  return all;
}

}  // namespace lccr::e2e
