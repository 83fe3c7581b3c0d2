#pragma once

#include <sys/stat.h>

#include <mutex>
#include <optional>
#include <string>

#include "backend/base/bytes.h"
#include "codec/result.h"

namespace lccr::backend {

/// Tells what label a path leads to. While that stays the same it costs one stat(2), which the kernel
/// answers from memory, and keeps nothing open. Blocks. Thread-safe.
class LabelWatch {
 public:
  explicit LabelWatch(std::string path) : path_(std::move(path)) {}

  Result<Blob> read();

 private:
  struct Sighting {
    struct stat status{};
    Blob label;
  };

  const std::string path_;

  std::mutex mutex_;  // guards last_; never held during a system call
  std::optional<Sighting> last_;
};

}  // namespace lccr::backend
