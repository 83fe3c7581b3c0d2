#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "backend/base/clock.h"
#include "backend/object_store.h"
#include "fs/types.h"

namespace lccr::fs {

inline constexpr std::uint64_t kDefaultCacheSize = 160 * kMiB;
inline constexpr std::uint64_t kLeastCacheSize = 4 * kMiB;

struct RepairOptions;
struct RepairReport;

struct VolumeOptions {
  bool read_only = false;  ///< writes nothing to the store; a store opened to read needs this
  bool salvage = false;    ///< with read_only: end the replay at any record that cannot be read
  bool create = false;     ///< make an empty volume if the store holds none; else that is ENOENT
  Owner root_owner = {};   ///< of a new volume, and of what a rebuild has to make

  /// With read_only: put an index together in memory, from whatever is readable, and use that.
  const RepairOptions* rebuild = nullptr;

  /// Memory for the index: its cache, and changes that wait for a checkpoint. Tests may go below
  /// kLeastCacheSize, to get many checkpoints.
  std::uint64_t cache_size = kDefaultCacheSize;
  std::uint64_t table_size = 16 * kMiB;  ///< of the index; tests make it small, to get many

  /// The store is touched only while a caller waits, by one thread at a time, so that a seed replays a
  /// simulation. The index is then compacted by checkpoints and not in the background.
  bool deterministic = false;
};

/// What is lost for good, as far as the store has found.
struct DamageReport {
  std::vector<std::string> files;  ///< sorted paths from the root, such as /photos/a.jpg; any bytes
  bool index = false;              ///< some names or attributes are lost, and `files` may be incomplete
};

// What can be told of a store without opening its volume, and so without its key.
/// Both copies of some of the index are lost.
[[nodiscard]] bool has_lost_index(const backend::ObjectStore& store);
/// The store's damage, without that in the index as long as a second copy makes up for it.
[[nodiscard]] std::vector<backend::Damage> harmful_damage(const backend::ObjectStore& store);
/// If not, and the index is whole, Volume::damaged_files() finds nothing.
[[nodiscard]] bool may_have_lost_data(const backend::ObjectStore& store);

struct CheckOptions;
struct CheckReport;

/// A POSIX filesystem on an object store. Thread-safe.
///
/// Each call that changes something is atomic, and a crash leaves a prefix of them that covers every
/// sync(). One that fails has changed nothing. Errors carry the errno that ext4 would give. Permissions
/// are the caller's to check, as the kernel does for FUSE.
///
/// It has no thread of its own: its owner calls tick() and maintain(), each from a thread that does
/// nothing else. Without them it is as correct, but callers wait for checkpoints and cleaning.
class Volume {
 public:
  /// Replays what a crash left. `store` and `clock` must outlive the volume.
  static Result<std::unique_ptr<Volume>> open(backend::ObjectStore& store, Clock& clock,
                                              const VolumeOptions& options);

  /// Without close(), as good as a crash.
  ~Volume();

  /// Makes all durable, and leaves nothing to replay. No other call may run or follow.
  Status close();

  // Names. "." and ".." can be looked up, and are not listed.
  Result<Attributes> lookup(InodeId directory, std::string_view name);
  Result<Attributes> create(InodeId directory, std::string_view name, const NewNode& node);
  Result<Attributes> link(InodeId id, InodeId directory, std::string_view name);
  Status unlink(InodeId directory, std::string_view name);
  Status remove_directory(InodeId directory, std::string_view name);
  Status rename(InodeId from, std::string_view from_name, InodeId to, std::string_view to_name,
                RenameMode mode = RenameMode::kReplace);
  /// Up to `most` entries from `cookie` on. Fewer means that the listing has ended.
  Result<std::vector<DirectoryEntry>> list(InodeId directory, Cookie cookie, std::size_t most);
  Result<std::string> read_link(InodeId id);

  // An inode that has lost its last name lives on while it is held, and at most until the next mount.
  // Calls on one that is gone give ESTALE.
  void hold(InodeId id);
  void release(InodeId id, std::uint64_t count = 1);
  /// In no order. A volume that is read-only keeps no count.
  [[nodiscard]] std::vector<InodeId> held();

  // Attributes.
  Result<Attributes> attributes(InodeId id);
  Result<Attributes> change(InodeId id, const AttributeChange& change);
  Result<std::string> get_xattr(InodeId id, std::string_view name);
  Result<std::vector<std::string>> list_xattrs(InodeId id);
  Status set_xattr(InodeId id, std::string_view name, std::string_view value,
                   XattrMode mode = XattrMode::kEither);
  Status remove_xattr(InodeId id, std::string_view name);

  // Contents.
  /// The count of bytes read, which is short only at the end of the file.
  Result<std::size_t> read(InodeId id, std::uint64_t offset, MutableBytes into);
  /// Atomic up to kMaxWriteSize; more is written in pieces of that size.
  Status write(InodeId id, std::uint64_t offset, Bytes data);
  /// As fallocate(2), with its FALLOC_FL_ flags. It reserves no space. A hole over more than a thousand
  /// extents is made in several changes.
  Status allocate(InodeId id, int flags, std::uint64_t offset, std::uint64_t size);
  Result<std::uint64_t> seek(InodeId id, std::uint64_t offset, Seek what);

  /// Makes all earlier changes durable. Callers at the same time share one round.
  Status sync();
  /// Syncs, stores the index, and frees the objects that it no longer needs.
  Status checkpoint();
  /// Seals the objects that the log and the index keep open, so that the store can move them, and looks
  /// again at the footprints of the others.
  Status seal_objects();
  /// The commit timer: call it four times a second. Syncs once changes have paused for 0.7 s, or the
  /// oldest is 3 s old. No I/O when idle. After an error, just go on calling it.
  Status tick();
  /// One bounded step of checkpointing and cleaning. True if it should be called again at once; else call
  /// it about four times a second. No I/O when there is nothing to do. After an error, just go on.
  Result<bool> maintain();

  [[nodiscard]] Usage usage();
  /// Cheap while the store knows of no damage.
  [[nodiscard]] DamageReport damaged_files();
  /// Opened to read, it could not replay all of the log.
  [[nodiscard]] bool cut_short() const;
  /// Checks the index against itself, the log and the objects: see fs/check/check.h. Nothing may change the
  /// volume meanwhile.
  Result<CheckReport> check(const CheckOptions& options);
  // For a volume that was opened with `rebuild`. See fs/repair/repair.h.
  Result<RepairReport> describe_rebuild();
  /// Puts the new index in the place of the store's, atomically. The store must be writable.
  Status store_rebuild();
  /// The present by the volume's clock.
  [[nodiscard]] Timestamp now() const;

  static constexpr std::size_t kMaxWriteSize = kMiB;

 private:
  struct Parts;
  explicit Volume(std::unique_ptr<Parts> parts);

  const std::unique_ptr<Parts> parts_;
};

}  // namespace lccr::fs
