// What a store says about itself, and about its long jobs.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "backend/base/ids.h"

namespace lccr::backend {

enum class DiskState { kOnline, kMissing, kFailed, kOffline, kRebuilding };
enum class PoolState { kHealthy, kDegraded, kFailed };

/// Why a disk cannot be used as it should. Only kDevice and kHung say anything against the disk itself.
enum class Trouble {
  kNone,
  kGone,         ///< its path does not lead to its label
  kDevice,       ///< the device or its filesystem gave an I/O error
  kHung,         ///< no answer within the timeout
  kSlow,         ///< the others went on without it, as while it spins up
  kFull,         ///< no space, or a quota
  kDenied,       ///< permissions
  kReadOnly,     ///< its filesystem is mounted so
  kShortage,     ///< this process or machine is out of descriptors, memory or threads, or met a limit
  kUnreachable,  ///< the network or the server behind it
  kTampered,     ///< another program deleted, replaced or shortened a file
  kRefused,      ///< any other error
};

/// Since the disk joined the pool, or was last put online by hand.
struct ErrorCounts {
  std::uint64_t read = 0;
  std::uint64_t write = 0;
  std::uint64_t checksum = 0;
  std::uint64_t timeout = 0;

  bool operator==(const ErrorCounts&) const = default;
};

struct DiskHealth {
  DiskId id;
  std::string path;  ///< where it is, or was last seen
  unsigned group = 0;
  DiskState state = DiskState::kMissing;
  std::string reason;  ///< why it is not online, or that it is slow or full; else empty
  ErrorCounts errors;
  std::uint64_t bytes_behind = 0;  ///< still to be written to it
  std::uint64_t bytes_read = 0;    ///< since the pool was opened
  std::uint64_t bytes_written = 0;
  std::uint64_t bytes_stored = 0;  ///< of the shards that it holds, or should
  bool leaving = false;            ///< it is being removed
  std::uint64_t device = 0;        ///< disks with the same value fail together; 0 if that cannot be told
  bool out_of_space = false;       ///< its filesystem has nothing left but what the pool has reserved
  Trouble trouble = Trouble::kNone;
  bool unreliable = false;  ///< it has made so many more errors than the others that it should be replaced
};

struct ScrubRecord {
  std::uint64_t started = 0;        ///< seconds since 1970
  std::uint64_t finished = 0;       ///< 0 while under way or stopped
  std::uint64_t bytes_checked = 0;  ///< on the disks, parity included
  std::uint64_t repaired = 0;       ///< blocks
  std::uint64_t unrecoverable = 0;  ///< blocks

  bool operator==(const ScrubRecord&) const = default;
};

/// The end of an object that a crash left open, which was dropped though an fsync may have covered it.
struct DroppedTail {
  std::string object;
  std::uint64_t offset = 0;  ///< where the object now ends
};

struct Health {
  PoolId id;
  std::string code;
  PoolState state = PoolState::kFailed;
  bool majority = false;  ///< without one, what is seen may not be the newest
  bool writable = false;  ///< the disks present can take writes, however the store was opened
  unsigned can_lose_disks = 0;
  unsigned can_lose_groups = 0;
  bool exact = true;              ///< false if can_lose_disks is a lower bound
  std::vector<DiskHealth> disks;  ///< by group
  std::optional<ScrubRecord> last_scrub;
  std::optional<ScrubRecord> unfinished_scrub;
  std::uint64_t bytes_stored = 0;    ///< on the disks, parity included: what a scrub reads
  bool reshaping = false;            ///< some data has yet to move
  std::vector<std::string> removed;  ///< the paths of disks that have left, as far as they are remembered
  std::vector<DroppedTail> dropped_tails;  ///< by this open, until a scrub ends
};

struct RebuildReport {
  struct Source {
    std::string path;
    unsigned group = 0;
    std::uint64_t bytes = 0;
  };

  std::vector<Source> sources;  ///< the disks that were read
  std::uint64_t bytes_written = 0;
  std::uint64_t bytes_copied = 0;  ///< of those, to move shards off disks that still worked
};

/// What a change of disks or of the code would do.
struct Forecast {
  struct Shift {
    std::string path;
    unsigned group = 0;
    std::uint64_t bytes_before = 0;  ///< of shards
    std::uint64_t bytes_after = 0;
    bool joins = false;
    bool leaves = false;
  };

  std::vector<Shift> disks;         ///< by group
  std::uint64_t bytes_rebuilt = 0;  ///< computed from other disks, for those that do not work
  std::uint64_t bytes_moved = 0;    ///< copied or encoded anew
  std::uint64_t capacity = 0;       ///< afterwards, as Space::total
  std::uint64_t bytes_free = 0;     ///< afterwards, as Space::free
  Health after;                     ///< only the code, the tolerance and the disks
};

struct Progress {
  std::uint64_t done = 0;  ///< bytes
  std::uint64_t total = 0;
  bool busy = false;       ///< others have used the store since the last call
  std::string_view phase;  ///< of a job that has several; each counts from zero
};

/// Called by a long job after each stripe, with no lock held that a read or write needs. It may sleep,
/// which is how a job is paced. Returning false stops the job with ECANCELED; it can go on later.
using Pace = std::function<bool(const Progress&)>;

}  // namespace lccr::backend
