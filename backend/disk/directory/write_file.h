#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "backend/disk/directory/directory.h"
#include "backend/disk/directory/engine.h"

namespace lccr::backend {

/// A file that is open for writing, and what is known of its durability. Only its constructor blocks.
/// Thread-safe.
///
/// The kernel reports a lost write once, to one sync, and perhaps only while the file stays open. So syncs
/// take turns, and the first failure is the answer to every later call. A write that finds no space is the
/// exception, because it loses nothing.
///
/// A descriptor goes on working after another program has deleted or shortened its file. So each write and
/// sync also looks whether the file still holds what was written before, and fails with kFileLost if not.
///
/// Whole pages go past the page cache, which already holds them once, above FUSE. When each small write is
/// followed by a sync, it writes zeros ahead and then writes through them: an overwrite needs no commit of
/// the journal beneath, and the sync finds nothing left to do.
class WriteFile : public std::enable_shared_from_this<WriteFile> {
 public:
  /// `direct` is the same file with O_DIRECT, or none. The first sync also syncs `directory`: whoever made
  /// the file may have died before that. `path` is for messages.
  WriteFile(std::shared_ptr<Engine> engine, std::string path, RegularFile file, Descriptor direct,
            Descriptor directory);
  ~WriteFile();

  void write(std::uint64_t offset, Bytes bytes, Disk::Done<void> done);
  void sync(Disk::Done<void> done);

  /// Blocks. No write may be in flight.
  Status trim(std::uint64_t size);

  /// Fails the file if it was shorter than that when it was opened.
  void expect_size(std::uint64_t size);
  /// What a later writer should find. None once it has been trimmed, which ends its writing.
  [[nodiscard]] std::optional<std::uint64_t> size_to_expect() const;

  [[nodiscard]] ino_t inode() const { return inode_; }
  /// True until all finished writes are durable, and so for ever after a failure.
  [[nodiscard]] bool unsynced() const;
  [[nodiscard]] std::optional<Error> failure() const;

 private:
  struct Write {
    std::uint64_t offset = 0;
    Bytes bytes;
    Disk::Done<void> done;
    std::uint64_t growth = 0;  ///< its bytes that lie past all earlier writes

    [[nodiscard]] std::uint64_t end() const { return offset + bytes.size(); }
  };

  /// The least that the finished writes have made of the file.
  struct Extent {
    std::uint64_t size = 0;
    std::uint64_t allocated = 0;  ///< less than the size if there are holes
  };

  /// The callers whom one call of fdatasync answers.
  struct Round {
    std::vector<Disk::Done<void>> callers;
    std::uint64_t writes = 0;  ///< finished before it began
    Extent extent;
    unsigned trims = 0;
  };

  void start(Write write);
  void send(Write write, bool direct, bool through);
  void write_zeros_ahead(std::uint64_t from, std::uint64_t to);
  Status note_write(const Write& write, Outcome outcome, bool durable);
  void begin_round(std::unique_lock<std::mutex>& lock);
  void confirm(Round round, Outcome flushed);
  void end_round(const Round& round, const Status& outcome);
  /// Asks no device and no server.
  Status check_descriptor(const Extent& extent) const;
  /// Blocks.
  Status check_path(const Extent& extent) const;

  const std::shared_ptr<Engine> engine_;
  const std::string path_;
  const ino_t inode_;
  Descriptor descriptor_;
  Descriptor direct_;
  Descriptor directory_;  // belongs to the round under way; none once the name is durable
  const Medium medium_;

  mutable std::mutex mutex_;  // guards all below
  std::uint64_t writes_ = 0;
  std::uint64_t synced_writes_ = 0;
  std::optional<Error> failure_;
  Extent extent_;
  unsigned trims_ = 0;
  bool syncing_ = false;
  bool synced_once_ = false;
  std::vector<Disk::Done<void>> next_round_;

  bool direct_works_;
  unsigned in_flight_ = 0;
  std::uint64_t size_;               // that the file has once the writes in flight end
  std::uint64_t since_sync_ = 0;     // writes; a large one counts as two
  unsigned lone_writes_ = 0;         // syncs in a row that each followed one small write
  std::vector<Write> behind_zeros_;  // not empty while zeros are being written
};

}  // namespace lccr::backend
