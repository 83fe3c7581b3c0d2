#include "backend/disk/directory/read_file.h"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <utility>

namespace lccr::backend {
namespace {

/// On recent kernels a RWF_NOWAIT read that misses starts the I/O, and that can wait for a hung device.
/// Those kernels have cachestat(2) to ask first. On older ones the read alone is safe.
bool safe_to_try(const Descriptor& file, std::uint64_t offset, std::uint64_t size) {
  constexpr long kCachestat = 451;  // not in Debian 12's headers
  static const auto page_size = static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
  struct {
    std::uint64_t offset, size;
  } range{offset, size};
  struct {
    std::uint64_t cached, dirty, writeback, evicted, recently_evicted;
  } pages{};
  if (::syscall(kCachestat, file.get(), &range, &pages, 0) != 0) return errno == ENOSYS;
  return pages.cached == divide_up(offset + size, page_size) - offset / page_size;
}

}  // namespace

ReadFile::ReadFile(std::shared_ptr<Engine> engine, std::string path, RegularFile file)
    : engine_(std::move(engine)),
      path_(std::move(path)),
      inode_(file.status.st_ino),
      descriptor_(std::move(file.descriptor)),
      deviceless_(descriptor_.medium() == Medium::kMemory) {
  // No read-ahead: a repair must read only the cells that it asks for, and a read from memory must not
  // start I/O of its own.
  ::posix_fadvise(descriptor_.get(), 0, 0, POSIX_FADV_RANDOM);
}

void ReadFile::read(std::uint64_t offset, MutableBytes into, Disk::Done<std::size_t> done) {
  if (into.empty() || read_from_memory(offset, into)) return done(into.size());
  engine_->read(descriptor_, offset, into, [self = shared_from_this(), done = std::move(done)](Outcome got) {
    if (got >= 0) return done(static_cast<std::size_t>(got));
    self->suspect_ = true;
    done(file_failure(static_cast<int>(-got), "read", self->path_));
  });
}

bool ReadFile::read_from_memory(std::uint64_t offset, MutableBytes into) const {
  if (!deviceless_ && !safe_to_try(descriptor_, offset, into.size())) return false;
  const iovec buffer{into.data(), into.size()};
  const ssize_t got =
      ::preadv2(descriptor_.get(), &buffer, 1, static_cast<off_t>(offset), deviceless_ ? 0 : RWF_NOWAIT);
  return std::cmp_equal(got, into.size());
}

}  // namespace lccr::backend
