#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "backend/disk/directory/directory.h"
#include "backend/disk/directory/engine.h"

namespace lccr::backend {

/// A file that is open for writing, and what is known of its durability. No call blocks. Thread-safe.
///
/// The kernel reports a lost write once, to one sync, and perhaps only while the file stays open. So syncs
/// take turns, and the first failure is the answer to every later call. A write that finds no space is the
/// exception, because it loses nothing.
class WriteFile : public std::enable_shared_from_this<WriteFile> {
 public:
  /// The first sync also syncs `directory`: whoever made the file may have died before that. `path` is for
  /// messages.
  WriteFile(std::shared_ptr<Engine> engine, std::string path, RegularFile file, Descriptor directory);
  ~WriteFile();

  void write(std::uint64_t offset, Bytes bytes, Disk::Done<void> done);
  void sync(Disk::Done<void> done);

  [[nodiscard]] ino_t inode() const { return inode_; }
  /// True until all finished writes are durable, and so for ever after a failure.
  [[nodiscard]] bool unsynced() const;
  [[nodiscard]] std::optional<Error> failure() const;

 private:
  /// The callers whom one call of fdatasync answers.
  struct Round {
    std::vector<Disk::Done<void>> callers;
    std::uint64_t writes = 0;  ///< finished before it began
  };

  Status note_write(Outcome outcome);
  void begin_round(std::unique_lock<std::mutex>& lock);
  void end_round(const Round& round, Outcome outcome);

  const std::shared_ptr<Engine> engine_;
  const std::string path_;
  const ino_t inode_;
  Descriptor descriptor_;
  Descriptor directory_;  // belongs to the round under way; none once the name is durable

  mutable std::mutex mutex_;  // guards all below
  std::uint64_t writes_ = 0;
  std::uint64_t synced_writes_ = 0;
  std::optional<Error> failure_;
  bool syncing_ = false;
  std::vector<Disk::Done<void>> next_round_;
};

}  // namespace lccr::backend
