#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "backend/pool/ledger.h"
#include "backend/pool/survey.h"

namespace lccr::backend {

/// Keeps looking at each place where a disk may be, and tells the members who came, who went, and how
/// much room they have. Thread-safe.
class Watch {
 public:
  Watch(const Members& members, Ledger& ledger, PoolId pool);

  /// Starts to watch a place, or starts afresh, and hands its disk to the member found there.
  void add(const Site& site);

  /// A member has gone. Returns the disk at `location`, which is watched no more, unless another is there.
  std::shared_ptr<Disk> forget(Slot slot, const std::optional<std::string>& location);

  /// Stops watching, and has all members leave.
  void clear();

  /// Waits for no disk.
  void poll();

  /// Asks the disks for their space now, and waits a moment for the answers.
  void measure();

 private:
  /// A question that a disk answers in its own time. It bypasses the meter: a watched disk is still idle.
  template <typename T>
  struct Probe;

  struct Place {
    std::shared_ptr<Disk> disk;
    std::shared_ptr<Probe<Blob>> label;
    Duration label_awaited{};
    std::optional<Instant> label_failing_since;
    std::shared_ptr<Probe<DiskSpace>> space;
    std::uint64_t written_at_probe = 0;
  };

  /// A disk may refuse writes while it shows room, as under a quota.
  struct Refusals {
    std::uint64_t free = 0;  ///< when it was last given another chance
    Duration pause = std::chrono::seconds(1);
    Instant next_chance = Instant::min();
  };

  // These need mutex_.
  [[nodiscard]] std::optional<Slot> tenant(const Place& place) const;
  void look(const std::string& location, Place& place, Duration elapsed);
  void see_label(const std::string& location, Place& place, const Result<Blob>& label);
  void see_space(Slot slot, const DiskSpace& space, std::uint64_t asked, std::uint64_t answered);

  const Members& members_;
  Ledger& ledger_;
  const PoolId pool_;

  std::mutex mutex_;
  std::map<std::string, Place> places_;
  std::map<Slot, std::uint64_t> filesystems_;
  std::map<Slot, Refusals> refusals_;
  Instant last_poll_;
};

}  // namespace lccr::backend
