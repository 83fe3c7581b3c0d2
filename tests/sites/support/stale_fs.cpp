// stale_fs MOUNTPOINT, in the directory to show: a read-only stand-in for a network filesystem. It has no
// O_DIRECT, and answers ESTALE for an open file that has been replaced, and for all while `stale` exists.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <string>

#define FUSE_USE_VERSION 312
#include <fuse.h>

namespace {

int get_attributes(const char* path, struct stat* status, fuse_file_info* /*file*/) {
  if (::access("stale", F_OK) == 0) return -ESTALE;
  return ::lstat(("." + std::string(path)).c_str(), status) == 0 ? 0 : -errno;
}

int open_file(const char* path, fuse_file_info* file) {
  if ((file->flags & O_DIRECT) != 0) return -EINVAL;
  const int fd = ::open(path + 1, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return -errno;
  file->fh = static_cast<unsigned>(fd);
  file->direct_io = 1;
  return 0;
}

int read_file(const char* /*path*/, char* into, std::size_t size, off_t offset, fuse_file_info* file) {
  const int fd = static_cast<int>(file->fh);
  if (struct stat status{}; ::fstat(fd, &status) != 0 || status.st_nlink == 0) return -ESTALE;
  const ssize_t got = ::pread(fd, into, size, offset);
  return got < 0 ? -errno : static_cast<int>(got);
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2) return 2;
  std::string options = "-oro,attr_timeout=0,entry_timeout=0";
  std::array words = {arguments[0], options.data()};
  fuse_args given = FUSE_ARGS_INIT(words.size(), words.data());
  const fuse_operations operations{.getattr = get_attributes, .open = open_file, .read = read_file};
  fuse* const session = fuse_new(&given, &operations, sizeof operations, nullptr);
  ::_exit(session != nullptr && fuse_mount(session, arguments[1]) == 0 && fuse_loop(session) == 0 ? 0 : 1);
}
