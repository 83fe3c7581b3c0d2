#include "backend/disk/directory/descriptor.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <cerrno>

namespace lccr::backend {
namespace {

template <typename Call>
Outcome uninterrupted(Call call) {
  while (true) {
    const Outcome outcome = call();
    if (outcome >= 0) return outcome;
    if (errno != EINTR) return -errno;
  }
}

}  // namespace

Descriptor::~Descriptor() {
  if (fd_ >= 0) ::close(fd_);
}

Outcome Descriptor::read(std::uint64_t offset, MutableBytes into, std::size_t unit) const {
  std::size_t done = 0;
  while (done < into.size() && done % unit == 0) {
    const Outcome got = uninterrupted(
        [&] { return ::pread(fd_, &into[done], into.size() - done, static_cast<off_t>(offset + done)); });
    if (got < 0) return got;
    if (got == 0) break;
    done += static_cast<std::size_t>(got);
  }
  return static_cast<Outcome>(done);
}

Outcome Descriptor::write(std::uint64_t offset, Bytes bytes) const {
  for (std::size_t done = 0; done < bytes.size();) {
    const Outcome put = uninterrupted(
        [&] { return ::pwrite(fd_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done)); });
    if (put <= 0) return put < 0 ? put : -EIO;
    done += static_cast<std::size_t>(put);
  }
  return 0;
}

Outcome Descriptor::shorten(std::uint64_t size) const {
  struct stat status{};
  if (::fstat(fd_, &status) != 0) return -errno;
  if (std::cmp_less_equal(status.st_size, size)) return 0;
  return uninterrupted([&] { return ::ftruncate(fd_, static_cast<off_t>(size)); });
}

Medium Descriptor::medium() const {
  struct statfs filesystem{};
  if (::fstatfs(fd_, &filesystem) != 0) return Medium::kOther;
  if (filesystem.f_type == TMPFS_MAGIC) return Medium::kMemory;
  if (filesystem.f_type == BTRFS_SUPER_MAGIC) return Medium::kBtrfs;
  return filesystem.f_type == EXT4_SUPER_MAGIC || filesystem.f_type == XFS_SUPER_MAGIC ? Medium::kInPlace
                                                                                       : Medium::kOther;
}

Outcome Descriptor::sync_data() const {
  return uninterrupted([&] { return ::fdatasync(fd_); });
}

Outcome Descriptor::sync_all() const {
  return uninterrupted([&] { return ::fsync(fd_); });
}

}  // namespace lccr::backend
