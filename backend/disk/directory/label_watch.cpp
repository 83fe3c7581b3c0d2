#include "backend/disk/directory/label_watch.h"

#include <cstdlib>
#include <ctime>
#include <tuple>

#include "backend/disk/directory/directory.h"

namespace lccr::backend {
namespace {

auto version_of(const struct stat& status) {
  return std::tuple(status.st_dev, status.st_ino, status.st_size, status.st_ctim.tv_sec,
                    status.st_ctim.tv_nsec);
}

/// Timestamps are coarse: a file that has just changed can change again and keep its own.
bool settled(const struct stat& status) {
  constexpr std::time_t kCoarsestTimestamp = 2;
  return std::abs(std::time(nullptr) - status.st_ctim.tv_sec) > kCoarsestTimestamp;
}

}  // namespace

Result<Blob> LabelWatch::read() {
  struct stat status{};
  const int code = ::lstat((path_ + "/" + kLabelName).c_str(), &status) == 0 ? 0 : errno;
  {
    const std::lock_guard lock(mutex_);
    if (code == 0 && last_ && version_of(last_->status) == version_of(status)) return last_->label;
    last_.reset();
  }
  if (leads_nowhere(code)) return fail(ENOENT, "{} has no label: is the disk mounted?", path_);
  if (code != 0) return file_failure(code, "read", path_, kLabelName);

  const bool lasting = settled(status);
  const Result<Directory> directory = Directory::open(path_);
  Result<Blob> label = directory ? directory->read_label() : Result<Blob>(Failure(directory.error()));
  if (!label && leads_nowhere(label.error().code)) return Failure(Error{ENOENT, label.error().message});
  const std::lock_guard lock(mutex_);
  if (label && lasting) last_ = {status, *label};
  return label;
}

}  // namespace lccr::backend
