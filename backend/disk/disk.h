#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "backend/base/bytes.h"
#include "backend/base/ids.h"
#include "codec/result.h"

namespace lccr::backend {

/// The unit that a disk writes. A power cut may destroy every page that an unsynced write touched.
inline constexpr std::size_t kPageSize = 4096;

/// How far a write may lengthen a file with zeros, past all that was written.
inline constexpr std::uint64_t kMostZerosAhead = kMiB;

/// What every call fails with, for good, once another writer has taken the pool over.
inline constexpr int kShutOut = ENOTUNIQ;

/// What a write or sync fails with if another program has deleted, replaced or shortened the file.
inline constexpr int kFileLost = EIDRM;

struct FileInfo {
  std::string name;
  std::uint64_t size = 0;
  std::optional<std::uint64_t> first_hole;  ///< where a stretch begins that was never written, if known
  bool denied = false;                      ///< this process may not read it
};

struct DiskSpace {
  std::uint64_t total = 0;
  std::uint64_t free = 0;
  std::uint64_t filesystem = 0;  ///< disks with the same value draw on the same free space
  std::uint64_t device = 0;      ///< disks with the same value fail together; 0 if that cannot be told
  std::uint64_t reserved = 0;    ///< held by Disk::keep_reserve(), and no part of `free`
  std::uint64_t version = 0;     ///< changes when a file is made or removed there; 0 if that cannot be told
};

enum class ReadFrom {
  kCache,
  kDevice,  ///< past any cache; the offset, size and address must be multiples of kPageSize
};

enum class LockMode { kShared, kExclusive };

/// Whom a lock keeps out.
enum class LockReach {
  kEveryone,  ///< on this machine, in any container
  kUnknown,   ///< the disk has no locks, or other mounts of it may have their own
};

/// Enough of a file to tell whether it has changed.
struct FileHead {
  Blob bytes;  ///< its first page
  std::uint64_t size = 0;
  std::uint64_t written = 0;  ///< when, in any unit; 0 if the disk cannot tell

  bool operator==(const FileHead&) const = default;
};

/// Another process that has acquired a disk.
struct Rival {
  enum class State {
    kNone,    ///< there is none, or it is known to have ended
    kSilent,  ///< it does not answer: it may be dead, paused or cut off
    kAlive,
  };

  State state = State::kNone;
  std::string name;  ///< for messages
};

/// A place that may hold a label and a flat set of named files. Thread-safe.
///
/// No call blocks. Each runs its callback exactly once, on any thread and perhaps before it returns,
/// or never if the device hangs. Callbacks must not block. Memory passed in must live until the callback
/// is destroyed, so the callback should own it. Calls in flight together are in no order.
class Disk {
 public:
  template <typename T>
  using Done = std::function<void(Result<T>)>;

  /// Does not wait for a hung device.
  virtual ~Disk() = default;

  // These four look at whatever the location leads to now, and need no attach().

  /// ENOENT if there is no label, or no such place. While the label stays the same this causes no I/O at
  /// the device, and keeps nothing open.
  virtual void read_label(Done<Blob> done) = 0;
  /// Atomic and durable. If no disk is attached, this is the one way to write.
  virtual void write_label(Blob label, Done<void> done) = 0;
  /// Everything there but the label and lost+found.
  virtual void list(Done<std::vector<FileInfo>> done) = 0;
  virtual void space(Done<DiskSpace> done) = 0;

  /// From now on the calls below act only on the disk that carries `label`, and fail with ENODEV when
  /// they find another or none. Forgets all that was open.
  virtual void attach(Blob label) = 0;
  /// Closes everything, unsynced or not. The calls below fail with ENODEV until the next attach().
  virtual void detach() = 0;
  /// Closes whatever has no call in flight and no unsynced write, so that the device can be unmounted.
  virtual void rest() = 0;

  // These three need no attach(), and neither attach(), detach() nor rest() ends a lock.

  /// EBUSY if another Disk at this place holds a lock that conflicts, and ENOENT if there is no label. It
  /// succeeds if this one holds it already. The device cannot be unmounted while it is locked.
  virtual void lock(LockMode /*mode*/, Done<LockReach> done) {
    std::exchange(done, nullptr)(LockReach::kUnknown);
  }
  /// Also calls off a lock() that is under way. Destruction and the end of the process unlock too.
  virtual void unlock() {}
  /// For a file that another opener would replace or append to. While that stays the same, this causes no
  /// I/O at the device. ENOENT if there is no file. A guarded disk has no need of it.
  virtual void peek(const std::string& /*name*/, Done<FileHead> done) {
    std::exchange(done, nullptr)(fail(ENOTSUP, "this disk cannot peek"));
  }

  /// Whether it keeps the writers on different machines apart.
  [[nodiscard]] virtual bool guarded() const { return false; }
  /// Writes nothing, and needs no attach(). It takes seconds to find a rival silent.
  virtual void find_rival(Done<Rival> done) { std::exchange(done, nullptr)(Rival{}); }
  /// Precedes a writer's first write. A guarded disk fails with EBUSY if a rival is alive, and shuts out any
  /// other for good. It is then this writer's until it is destroyed.
  virtual void acquire(Epoch epoch, Done<void> done) = 0;

  /// Yields the bytes read, fewer than asked only at the end of the file. ENOENT if there is no file.
  virtual void read(const std::string& name, std::uint64_t offset, MutableBytes into, ReadFrom from,
                    Done<std::size_t> done) = 0;
  /// Writes all of `bytes` or fails, perhaps after a part. Makes the file if there is none, and may
  /// lengthen it with zeros past all that was written.
  virtual void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) = 0;
  /// Makes the file's name and its finished writes durable. After a failure they may be lost, even
  /// if the next sync succeeds.
  virtual void sync(const std::string& name, Done<void> done) = 0;
  /// Cuts off what lies past `size`, where no write may be in flight. Not durable. ENOENT if there is no
  /// file.
  virtual void trim(const std::string& name, std::uint64_t size, Done<void> done) = 0;
  /// Replaces or makes a whole file, atomically and durably.
  virtual void put(const std::string& name, Bytes bytes, Done<void> done) = 0;
  /// Succeeds if there is no such file. Not durable.
  virtual void remove(const std::string& name, Done<void> done) = 0;
  /// Holds about `size` bytes of the filesystem, so that other programs cannot take them. A write or put
  /// that finds no space draws on them. With 0 it gives all back. A disk that cannot do this does nothing.
  virtual void keep_reserve(std::uint64_t /*size*/, Done<void> done) { std::exchange(done, nullptr)({}); }
  /// What it can still take, with its reserve, as of its last measurement or of a later write that drew on
  /// the reserve. It causes no I/O.
  [[nodiscard]] virtual std::uint64_t room_at_most() const { return UINT64_MAX; }
};

}  // namespace lccr::backend
