#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "backend/base/clock.h"
#include "backend/disk/disk.h"
#include "tests/sim/random.h"
#include "tests/sim/sim_file.h"

namespace lccr::sim {

/// Calls on files. Looking at the label, the list and the space is free.
struct Traffic {
  std::uint64_t reads = 0;
  std::uint64_t bytes_read = 0;
  std::uint64_t writes = 0;  ///< with put and write_label
  std::uint64_t bytes_written = 0;
  std::uint64_t syncs = 0;  ///< with put and write_label
  std::uint64_t bytes_synced = 0;
  std::uint64_t removes = 0;

  Traffic& operator+=(const Traffic& other);
  bool operator==(const Traffic&) const = default;
};

enum class Fault {
  kFailedRead,        ///< EIO
  kFailedWrite,       ///< EIO from write, put and write_label, with nothing written
  kPartialWrite,      ///< EIO after a part
  kFailedSync,        ///< EIO, and the dirty pages never reach the medium, though the cache shows them
  kLostWrite,         ///< succeeds, and writes nothing
  kMisdirectedWrite,  ///< succeeds, and lands on some page of some file
  kDead,              ///< EIO from every call
  kDenied,            ///< EACCES from each read and write of a shard
  kReadOnly,          ///< EROFS from each change
  kShortage,          ///< EMFILE or ENOMEM from every call
  kBadSectors,        ///< EIO from each read of a shard
};

inline constexpr unsigned kAlways = std::numeric_limits<unsigned>::max();

enum class Hang { kEverything, kWrites };

/// A piece of simulated hardware, as a test handles it. The product sees it through a SimDisk. Thread-safe.
class SimDevice {
 public:
  /// `world` is one lock for all devices, so that a power cut meets them all at the same moment.
  SimDevice(std::recursive_mutex& world, std::uint64_t seed, std::uint64_t capacity);

  /// Strikes the next `times` calls that it applies to. Zero ends it.
  void inject(Fault fault, unsigned times = 1);
  /// Holds calls until release(), and only then do they take effect.
  void hang(Hang what = Hang::kEverything);
  /// Runs the held calls, in any order.
  void release();
  /// Each call takes this long on the environment's clock.
  void set_delay(Duration delay);
  /// Ends all faults, hangs and delays. What they destroyed stays so.
  void heal();

  /// May be less than is in use, as when another program fills the filesystem.
  void set_capacity(std::uint64_t bytes);
  /// Drops, tears and reorders whatever is not durable. Files with unsynced writes fail from then on.
  void lose_power();
  void drop_cache();
  /// Leaves it empty, with no label.
  void wipe();
  /// Becomes a durable copy of `other`, label and all.
  void copy_from(const SimDevice& other);

  // Direct access, which is durable at once and counts as no traffic. The files must exist.

  [[nodiscard]] std::optional<Blob> label() const;
  void set_label(std::optional<Blob> label);
  [[nodiscard]] std::vector<backend::FileInfo> files() const;
  [[nodiscard]] Blob contents(const std::string& name) const;
  /// Makes the file if there is none.
  void set_contents(const std::string& name, Bytes bytes);
  void erase(const std::string& name);
  /// With ReadFrom::kDevice the cache goes on showing the true byte.
  void flip_bit(const std::string& name, std::uint64_t offset,
                backend::ReadFrom seen_by = backend::ReadFrom::kCache);

  /// In whole pages.
  [[nodiscard]] std::uint64_t bytes_used() const;
  [[nodiscard]] std::uint64_t bytes_unsynced() const;
  [[nodiscard]] std::size_t calls_held() const;
  /// Whether it was injected with kAlways.
  [[nodiscard]] bool lasts(Fault fault) const;
  /// Whether every call hangs or fails with EIO, until it is healed.
  [[nodiscard]] bool mute() const;
  /// Rises whenever a fault is injected or ended.
  [[nodiscard]] std::uint64_t interventions() const;
  /// How often it has answered EIO.
  [[nodiscard]] std::uint64_t io_errors() const;
  [[nodiscard]] Traffic traffic() const;
  void reset_traffic();

 private:
  friend class SimDisk;
  friend class SimEnvironment;
  using Directory = std::map<std::string, std::shared_ptr<SimFile>>;

  // What the calls of Disk do here. The caller holds world_.
  Result<std::size_t> read(const std::string& name, std::uint64_t offset, MutableBytes into,
                           backend::ReadFrom from);
  Status write(const std::string& name, std::uint64_t offset, Bytes bytes);
  Status sync(const std::string& name);
  Status trim(const std::string& name, std::uint64_t size);
  Status put(const std::string& name, Bytes bytes);
  Status write_label(const Blob& label);
  void remove(const std::string& name);
  [[nodiscard]] backend::DiskSpace space() const;

  bool strikes(Fault fault);
  Status write_whole(std::uint64_t size);
  void misdirect(Bytes bytes);

  std::recursive_mutex& world_;  // guards all below
  Random random_;
  const std::uint64_t filesystem_;
  std::uint64_t capacity_;
  std::uint64_t boots_ = 0;
  std::uint64_t erasures_ = 0;
  std::uint64_t interventions_ = 0;
  std::uint64_t io_errors_ = 0;
  std::optional<Blob> label_;
  Directory files_;
  Directory durable_files_;  // the names that a power cut is sure to leave
  std::map<Fault, unsigned> faults_;
  std::optional<Hang> hang_;
  Duration delay_{};
  std::vector<std::function<void()>> held_;
  Traffic traffic_;
};

}  // namespace lccr::sim
