#include "backend/disk/directory/write_file.h"

#include <fcntl.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "backend/base/buffer.h"

namespace lccr::backend {
namespace {

// By these two, recovery tells zeros that were written ahead from a stripe that was wiped.
constexpr std::size_t kSmallWrite = 32 * kKiB;
constexpr unsigned kLoneWritesToExpectMore = 4;

bool in_whole_pages(std::uint64_t offset, Bytes bytes) {
  return (offset | bytes.size() | reinterpret_cast<std::uintptr_t>(bytes.data())) % kPageSize == 0;
}

}  // namespace

WriteFile::WriteFile(std::shared_ptr<Engine> engine, std::string path, RegularFile file, Descriptor direct,
                     Descriptor directory)
    : engine_(std::move(engine)),
      path_(std::move(path)),
      inode_(file.status.st_ino),
      descriptor_(std::move(file.descriptor)),
      direct_(std::move(direct)),
      directory_(std::move(directory)),
      medium_(descriptor_.medium()),
      direct_works_(direct_),
      size_(static_cast<std::uint64_t>(file.status.st_size)) {
  extent_ = {size_, file.status.st_blocks * S_BLKSIZE >= file.status.st_size ? size_ : 0};
}

WriteFile::~WriteFile() {
  for (Descriptor* descriptor : {&descriptor_, &direct_, &directory_}) engine_->close(std::move(*descriptor));
}

void WriteFile::write(std::uint64_t offset, Bytes bytes, Disk::Done<void> done) {
  {
    const std::lock_guard lock(mutex_);
    since_sync_ += bytes.size() <= kSmallWrite ? 1U : 2U;
    // Afterwards, a file that was cut short would have its length again.
    if (const Status held = check_descriptor({.size = extent_.size}); !held && !failure_)
      failure_ = held.error();
  }
  start({offset, bytes, std::move(done)});
}

void WriteFile::start(Write write) {
  std::unique_lock lock(mutex_);
  if (const std::optional<Error> error = failure_) {
    lock.unlock();
    return write.done(Failure(*error));
  }
  if (!behind_zeros_.empty()) return behind_zeros_.push_back(std::move(write));

  const bool direct = direct_works_ && in_whole_pages(write.offset, write.bytes);
  const bool lone = direct && since_sync_ == 1 && lone_writes_ >= kLoneWritesToExpectMore && in_flight_ == 0;
  const std::uint64_t size = size_;
  if (lone && write.end() > size && size % kPageSize == 0 && write.offset <= size) {
    const std::uint64_t end = size_ = write.end() + std::min(size, kMostZerosAhead);
    behind_zeros_.push_back(std::move(write));
    lock.unlock();
    return engine_->change([self = shared_from_this(), size, end] { self->write_zeros_ahead(size, end); });
  }
  const bool through = lone && write.end() <= size && writes_ == synced_writes_;
  size_ = std::max(size, write.end());
  write.growth = std::min<std::uint64_t>(size_ - size, write.bytes.size());
  ++in_flight_;
  lock.unlock();
  send(std::move(write), direct, through);
}

void WriteFile::send(Write write, bool direct, bool through) {
  const std::uint64_t offset = write.offset;
  const Bytes bytes = write.bytes;
  auto finish = [self = shared_from_this(), write = std::move(write), direct, through](Outcome outcome) {
    if (outcome != -EINVAL || !direct) return write.done(self->note_write(write, outcome, through));
    {
      const std::lock_guard lock(self->mutex_);
      self->direct_works_ = false;  // not at this alignment
    }
    self->send(write, false, false);
  };
  // Memory cannot hang, and waking a thread would cost more than the copy.
  if (medium_ == Medium::kMemory) return finish(descriptor_.write(offset, bytes));
  engine_->write(direct ? direct_ : descriptor_, offset, bytes, through, std::move(finish));
}

/// Blocks. If it fails, the writes that wait for it will find out why.
void WriteFile::write_zeros_ahead(std::uint64_t from, std::uint64_t to) {
  const Buffer zeros(to - from);
  std::memset(zeros.data(), 0, to - from);
  const bool written = direct_.write(from, zeros.bytes()) == 0;

  std::unique_lock lock(mutex_);
  ++writes_;
  if (!written) lone_writes_ = 0;
  if (written) extent_.allocated += to - from;
  std::vector<Write> waiting = std::exchange(behind_zeros_, {});
  lock.unlock();
  for (Write& write : waiting) start(std::move(write));
}

Status WriteFile::note_write(const Write& write, Outcome outcome, bool durable) {
  const std::lock_guard lock(mutex_);
  --in_flight_;
  if (outcome != 0 || !durable) ++writes_;  // one that failed may have written a part
  if (outcome == 0) {
    if (!write.bytes.empty())
      extent_ = {std::max(extent_.size, write.end()), extent_.allocated + write.growth};
    return {};
  }
  const Failure refusal = file_failure(static_cast<int>(-outcome), "write", path_);
  if (!failure_ && refusal.value().code != ENOSPC) failure_ = refusal.value();
  return refusal;
}

Status WriteFile::trim(std::uint64_t size) {
  {
    const std::lock_guard lock(mutex_);
    extent_ = {.size = std::min(extent_.size, size)};
    ++trims_;
  }
  const Outcome outcome = descriptor_.shorten(size);
  if (outcome != 0) return file_failure(static_cast<int>(-outcome), "shorten", path_);
  const std::lock_guard lock(mutex_);
  size_ = std::min(size_, size);
  return {};
}

void WriteFile::sync(Disk::Done<void> done) {
  std::unique_lock lock(mutex_);
  lone_writes_ = std::exchange(since_sync_, 0) == 1 ? std::min(lone_writes_ + 1, kLoneWritesToExpectMore) : 0;
  next_round_.push_back(std::move(done));
  if (!std::exchange(syncing_, true)) begin_round(lock);
}

void WriteFile::begin_round(std::unique_lock<std::mutex>& lock) {
  Round round{
      .callers = std::exchange(next_round_, {}), .writes = writes_, .extent = extent_, .trims = trims_};
  const bool failed = failure_.has_value();
  const bool needless = synced_once_ && (writes_ == synced_writes_ || medium_ == Medium::kMemory);
  lock.unlock();
  if (failed || needless) return confirm(std::move(round), failed ? -EIO : 0);

  auto end = [self = shared_from_this(), round = std::move(round)](Outcome outcome) {
    self->confirm(round, outcome);
  };
  if (!directory_) return engine_->sync_data(descriptor_, std::move(end));
  engine_->change([this, end = std::move(end)] {
    Outcome outcome = descriptor_.sync_data();
    if (outcome == 0) outcome = std::exchange(directory_, {}).sync_all();
    end(outcome);
  });
}

/// A network mount keeps a deleted file that is open under another name, so there only the path can tell.
void WriteFile::confirm(Round round, Outcome flushed) {
  if (flushed != 0) return end_round(round, file_failure(static_cast<int>(-flushed), "sync", path_));
  if (medium_ != Medium::kOther) return end_round(round, check_descriptor(round.extent));
  engine_->change([self = shared_from_this(), round = std::move(round)] {
    self->end_round(round, self->check_path(round.extent));
  });
}

Status WriteFile::check_descriptor(const Extent& extent) const {
  struct statx found{};
  if (::statx(descriptor_.get(), "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
              STATX_NLINK | STATX_SIZE | STATX_BLOCKS, &found) != 0) {
    return {};  // the call itself will say what is wrong
  }
  // A write that was in flight while the file was cut short has left a hole. Only some filesystems count
  // their blocks exactly.
  const bool holed = (medium_ == Medium::kInPlace || medium_ == Medium::kMemory) &&
                     found.stx_blocks * S_BLKSIZE < extent.allocated;
  const bool deleted = medium_ != Medium::kOther && found.stx_nlink == 0;
  if (deleted || holed || found.stx_size < extent.size) return file_lost(path_);
  return {};
}

Status WriteFile::check_path(const Extent& extent) const {
  struct stat found{};
  if (::lstat(path_.c_str(), &found) != 0) {
    return errno == ENOENT ? file_lost(path_) : file_failure(errno, "find", path_);
  }
  if (found.st_ino != inode_ || std::cmp_less(found.st_size, extent.size)) return file_lost(path_);
  return {};
}

void WriteFile::end_round(const Round& round, const Status& outcome) {
  std::unique_lock lock(mutex_);
  // A round that began before a trim expects too much.
  const bool outdated = !outcome && outcome.error().code == kFileLost && round.trims != trims_;
  if (!outcome && !outdated && !failure_) failure_ = outcome.error();
  if (!failure_) synced_writes_ = round.writes;
  synced_once_ = true;
  const Status status = failure_ ? Status(Failure(*failure_)) : Status();
  syncing_ = !next_round_.empty();
  if (syncing_) {
    begin_round(lock);
  } else {
    lock.unlock();
  }
  for (const Disk::Done<void>& caller : round.callers) caller(status);
}

void WriteFile::expect_size(std::uint64_t size) {
  const std::lock_guard lock(mutex_);
  if (extent_.size < size && !failure_) failure_ = file_lost(path_).value();
}

std::optional<std::uint64_t> WriteFile::size_to_expect() const {
  const std::lock_guard lock(mutex_);
  return trims_ == 0 ? std::optional(extent_.size) : std::nullopt;
}

bool WriteFile::unsynced() const {
  const std::lock_guard lock(mutex_);
  return failure_ || writes_ != synced_writes_;
}

std::optional<Error> WriteFile::failure() const {
  const std::lock_guard lock(mutex_);
  return failure_;
}

}  // namespace lccr::backend
