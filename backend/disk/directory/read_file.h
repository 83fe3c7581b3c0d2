#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "backend/disk/directory/directory.h"
#include "backend/disk/directory/engine.h"

namespace lccr::backend {

/// A file that is open for reading through the page cache. Only its constructor blocks. Thread-safe.
class ReadFile : public std::enable_shared_from_this<ReadFile> {
 public:
  /// `path` is for messages.
  ReadFile(std::shared_ptr<Engine> engine, std::string path, RegularFile file);
  ~ReadFile() { engine_->close(std::move(descriptor_)); }

  /// What is already in memory is copied before this returns: waking a thread would cost more than the copy.
  void read(std::uint64_t offset, MutableBytes into, Disk::Done<std::size_t> done);

  [[nodiscard]] ino_t inode() const { return inode_; }
  /// Whether a read has failed. On a network mount the descriptor may be stale, and a new one work.
  [[nodiscard]] bool suspect() const { return suspect_; }

 private:
  /// False unless all of `into` was filled. Never waits for the device.
  [[nodiscard]] bool read_from_memory(std::uint64_t offset, MutableBytes into) const;

  const std::shared_ptr<Engine> engine_;
  const std::string path_;
  const ino_t inode_;
  Descriptor descriptor_;
  const bool deviceless_;  // tmpfs is nothing but page cache, and so has no RWF_NOWAIT to ask for it with
  std::atomic<bool> suspect_ = false;
};

}  // namespace lccr::backend
