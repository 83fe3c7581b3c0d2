#include "backend/disk/directory/write_file.h"

#include <utility>

namespace lccr::backend {

WriteFile::WriteFile(std::shared_ptr<Engine> engine, std::string path, RegularFile file, Descriptor directory)
    : engine_(std::move(engine)),
      path_(std::move(path)),
      inode_(file.status.st_ino),
      descriptor_(std::move(file.descriptor)),
      directory_(std::move(directory)) {}

WriteFile::~WriteFile() {
  engine_->close(std::move(descriptor_));
  engine_->close(std::move(directory_));
}

void WriteFile::write(std::uint64_t offset, Bytes bytes, Disk::Done<void> done) {
  if (const std::optional<Error> error = failure()) return done(Failure(*error));
  engine_->write(descriptor_, offset, bytes,
                 [self = shared_from_this(), done = std::move(done)](Outcome outcome) {
                   done(self->note_write(outcome));
                 });
}

Status WriteFile::note_write(Outcome outcome) {
  const std::lock_guard lock(mutex_);
  ++writes_;  // one that failed may have written a part
  if (outcome == 0) return {};
  const Failure refusal = file_failure(static_cast<int>(-outcome), "write", path_);
  if (!failure_ && refusal.value().code != ENOSPC) failure_ = refusal.value();
  return refusal;
}

void WriteFile::sync(Disk::Done<void> done) {
  std::unique_lock lock(mutex_);
  next_round_.push_back(std::move(done));
  if (!std::exchange(syncing_, true)) begin_round(lock);
}

void WriteFile::begin_round(std::unique_lock<std::mutex>& lock) {
  Round round{.callers = std::exchange(next_round_, {}), .writes = writes_};
  const bool failed = failure_.has_value();
  lock.unlock();
  if (failed) return end_round(round, -EIO);

  auto end = [self = shared_from_this(), round = std::move(round)](Outcome outcome) {
    self->end_round(round, outcome);
  };
  if (!directory_) return engine_->sync_data(descriptor_, std::move(end));
  engine_->change([this, end = std::move(end)] {
    Outcome outcome = descriptor_.sync_data();
    if (outcome == 0) outcome = std::exchange(directory_, {}).sync_all();
    end(outcome);
  });
}

void WriteFile::end_round(const Round& round, Outcome outcome) {
  std::unique_lock lock(mutex_);
  if (outcome != 0 && !failure_) failure_ = file_failure(static_cast<int>(-outcome), "sync", path_).value();
  if (!failure_) synced_writes_ = round.writes;
  const Status status = failure_ ? Status(Failure(*failure_)) : Status();
  syncing_ = !next_round_.empty();
  if (syncing_) {
    begin_round(lock);
  } else {
    lock.unlock();
  }
  for (const Disk::Done<void>& caller : round.callers) caller(status);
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
