#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "backend/base/bytes.h"

namespace lccr::backend {

/// What a system call gave: a count of bytes, or an errno value negated.
using Outcome = std::int64_t;

/// What a file lies on, as far as that changes how it is best used.
enum class Medium {
  kMemory,   ///< tmpfs
  kInPlace,  ///< a local filesystem that overwrites blocks where they are: ext4 or XFS
  kBtrfs,
  kOther,
};

/// Owns a file descriptor, or none. Its calls block, go on after a short transfer, and are thread-safe.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  explicit operator bool() const { return fd_ >= 0; }
  [[nodiscard]] int get() const { return fd_; }
  [[nodiscard]] int release() { return std::exchange(fd_, -1); }

  /// Short only at the end of the file. With O_DIRECT, `unit` is the alignment that it needs.
  [[nodiscard]] Outcome read(std::uint64_t offset, MutableBytes into, std::size_t unit = 1) const;
  /// Zero once all is written.
  [[nodiscard]] Outcome write(std::uint64_t offset, Bytes bytes) const;
  /// Does nothing to a file that is no longer than that.
  [[nodiscard]] Outcome shorten(std::uint64_t size) const;
  [[nodiscard]] Outcome sync_data() const;
  [[nodiscard]] Outcome sync_all() const;
  [[nodiscard]] Medium medium() const;

 private:
  int fd_ = -1;
};

}  // namespace lccr::backend
