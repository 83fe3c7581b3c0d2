#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "backend/disk/environment.h"
#include "backend/health.h"
#include "backend/object_store.h"
#include "codec/recipe.h"

namespace lccr::backend {

inline constexpr Duration kDefaultIoTimeout = std::chrono::seconds(30);
inline constexpr Duration kDefaultHealAfter = std::chrono::minutes(30);

enum class Access {
  kInspect,  ///< writes nothing, and opens however few disks are there: for health()
  kRead,     ///< writes nothing
  kWrite,    ///< falls back to kRead without a majority: see Store::read_only()
  kForce,    ///< as kWrite, after declaring every absent disk dead for good if there is no majority
};

struct StoreOptions {
  std::vector<std::string> locations;  ///< where to look for disks; the catalog adds their last paths
  std::optional<PoolId> id;            ///< ignore disks of any other pool
  Access access = Access::kWrite;
  Duration io_timeout = kDefaultIoTimeout;
  Duration heal_after = kDefaultHealAfter;  ///< of absence, a wide group moves a disk's shards to the others
  bool take_over = false;                   ///< from a silent writer, even if some disks cannot shut it out
  bool let_go_when_idle = true;             ///< of the disks' locks, so that they can be unmounted
  bool salvage = false;  ///< with kRead: where too few disks tell how an object ends, take what they show
  /// Is shown the pool's wrapped key, which may be empty, before anything is written. Its error ends the
  /// open.
  std::function<Status(Bytes)> unlock;

  /// For each open object: how much of its unsynced stripes, with their parity, is kept to be written again.
  std::uint64_t unsynced_memory = 64 * kMiB;

  // Zero fits them to the code and the disks. Tests make them small.
  std::uint32_t cell_size = 0;  ///< of a full stripe; a multiple of kPageSize
  std::uint64_t object_size = 0;
  std::uint64_t catalog_limit = 0;
};

/// Why a store has to be destroyed and opened anew, if the pool is to be written again.
enum class Reopening {
  kNeedless,
  kDisplaced,     ///< another opener has been there
  kTakenOver,     ///< the same, but nothing will show when it has left: only the owner can decide
  kLostWrites,    ///< the disks are back, without bytes that were never synced and are no longer in memory
  kMajorityBack,  ///< it was opened with too few disks, or they took no writes
};

struct Replacement {
  std::string disk;  ///< the member's path, as health() shows it
  std::string with;  ///< an empty location, which may be the same
};

struct ShapeChange {
  std::vector<std::string> add;     ///< empty locations
  std::optional<unsigned> group;    ///< that they join; with none they are a new one
  std::vector<std::string> remove;  ///< members' paths, as health() shows them
  std::optional<codec::Spec> code;
};

/// Has the store's user seal the objects that it keeps open, since only sealed ones can move. It is called
/// once more after objects have moved, which may change their footprints. Null if the store has no user.
using Sealer = std::function<Status()>;

/// Makes a pool of empty locations, given by group. Checks all of them before it writes to any.
/// With a wrapped key, the pool is marked as encrypted.
Result<PoolId> create_pool(Environment& environment, const codec::Recipe& recipe,
                           std::span<const std::vector<std::string>> groups, Bytes wrapped_key = {});

/// The pool that the labels at `options.locations` belong to. Reads nothing else, and writes nothing.
Result<PoolId> identify_pool(Environment& environment, const StoreOptions& options);

/// A pool's objects, and the upkeep of its disks. Thread-safe.
///
/// It has no thread of its own: its owner calls poll(), maintain() and maintain_shape(), each from a thread
/// that does nothing else.
class Store : public ObjectStore {
 public:
  /// Seals what a crash left open: on the disks with kWrite, else in memory. Unless it only inspects, it
  /// fails, names the disks needed and seals nothing if too few are there to tell where an object ends.
  static Result<std::unique_ptr<Store>> open(Environment& environment, const StoreOptions& options);
  using ObjectStore::open;

  /// Saves error counts and lets go of the disks. Writers must be gone. Without it, destruction writes
  /// nothing, as in a crash.
  virtual Status close() = 0;

  [[nodiscard]] virtual bool read_only() const = 0;

  /// Locks the disks again if the pool was idle, as every call that needs them does. Fails if another opener
  /// has been there, and then nothing that this store has in memory is to be believed.
  virtual Status claim() = 0;
  /// Waits for no disk.
  [[nodiscard]] virtual Reopening reopening() const = 0;

  /// What create_pool() or set_wrapped_key() was given. Empty unless the pool is encrypted.
  [[nodiscard]] virtual Blob wrapped_key() const = 0;
  /// Durable on return, and each disk that took it keeps no earlier one.
  virtual Status set_wrapped_key(Bytes wrapped_key) = 0;

  /// Waits for no disk.
  [[nodiscard]] virtual Health health() const = 0;

  /// Notices disks that left, returned or hung, and lets idle ones rest. Waits for no disk. Call it four
  /// times a second.
  virtual void poll() = 0;

  /// Takes in disks that returned, brings them up to date, and mends what reads found bad. Returns when
  /// nothing more can be done for now. With nothing to do it is cheap and causes no I/O.
  virtual Status maintain(const Pace& pace) = 0;
  /// Only the last of those: it mends what reads found bad, or records it as lost.
  virtual Status mend_suspects() = 0;

  /// Checks every shard at the device, and mends it. Goes on with an unfinished scrub. EBUSY if one runs.
  virtual Result<ScrubRecord> scrub(const Pace& pace) = 0;

  /// Swaps members for new disks. One that does not work is rebuilt, and one that works is copied and leaves
  /// last. Changes nothing if a new disk is too small. The same call goes on with one that was stopped.
  virtual Result<RebuildReport> replace(std::span<const Replacement> replacements, const Pace& pace,
                                        const Sealer& seal = nullptr) = 0;

  /// These make the checks of replace() and of change_shape(), and say what would come of the call. They
  /// write nothing, and work however the store was opened. `force` stands for Access::kForce.
  virtual Result<Forecast> forecast_replace(std::span<const Replacement> replacements, bool force) = 0;
  virtual Result<Forecast> forecast_shape(const ShapeChange& change) = 0;

  /// Changes the members or the code at once, and leaves the data to reshape(). Changes nothing if the data
  /// would not fit. The same change again does nothing. `pace` is called while it waits for a replace.
  virtual Status change_shape(const ShapeChange& change, const Pace& pace) = 0;

  /// Moves data until it lies as the members and the code say, and lets go of the disks that were removed.
  /// Returns the bytes written.
  virtual Result<std::uint64_t> reshape(const Pace& pace, const Sealer& seal) = 0;

  /// Goes on with a reshaping that was stopped, and heals wide groups. False if there was nothing to try:
  /// then it is cheap and causes no I/O.
  virtual Result<bool> maintain_shape(const Pace& pace, const Sealer& seal) = 0;

  /// Stops using members until they are put online. Refuses to make any object unreadable, or to give up
  /// the majority. Does not wait for them.
  virtual Status offline(std::span<const std::string> disks) = 0;

  /// Lets offline and failed members back in, and clears their error counts. maintain() does the rest.
  virtual Status online(std::span<const std::string> disks) = 0;
};

}  // namespace lccr::backend
