#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "fs/volume.h"

namespace lccr::fs {

/// What the kernel has cached and may no longer believe, besides the attributes and pages of every inode.
struct StaleNames {
  std::set<std::pair<InodeId, std::string>> names;  ///< by directory
  bool all = false;  ///< any name may have changed; `names` holds those of the root, which lead to the rest
};

/// Where a mount finds its volume. The owner can take that out, and put in one that was opened anew, while
/// the mount stays. So the slot keeps all that must outlive a volume: the kernel's counts of its inodes, and
/// which of them may have changes that are not yet durable. Thread-safe.
///
///     serving --suspend()--> suspended --take_out()--> empty --put_in(), resume()--> serving
class VolumeSlot {
 public:
  struct Occupant {
    Volume* volume = nullptr;
    bool read_only = false;
    /// As Store::claim(). kShutOut suspends the slot.
    std::function<Status()> claim;
  };

  /// The volume stays in the slot for as long as one lives.
  using Use = std::unique_ptr<VolumeSlot, void (*)(VolumeSlot*)>;

  /// Requests wait this long for a volume that cannot be opened.
  VolumeSlot(Occupant occupant, Duration patience) : occupant_(std::move(occupant)), patience_(patience) {}

  // For requests.

  enum class Needs { kDisks, kMemory };
  /// Waits while the slot is suspended. With kDisks, what the volume then shows is the pool's newest state.
  Result<Use> use(Needs needs = Needs::kDisks);
  /// Null if the slot is suspended.
  [[nodiscard]] Use try_use();

  // These need a Use.
  [[nodiscard]] Volume& volume() const { return *occupant_.volume; }
  [[nodiscard]] bool read_only() const { return occupant_.read_only; }
  /// The kernel is about to get an entry for the inode.
  void hold(InodeId id);
  /// After a change, whether or not it succeeded.
  void note_change(InodeId id);
  void note_change(InodeId directory, std::string_view name);
  /// The kernel is about to learn that the name exists.
  void note_name(InodeId directory, std::string_view name);

  /// The kernel has forgotten entries. It never waits for a volume.
  void release(InodeId id, std::uint64_t count = 1);
  [[nodiscard]] std::vector<InodeId> held() const;

  /// Rises when a file loses changes. The kernel then takes it for a new one at its next lookup, and fails
  /// all calls on the handles of the old one with EIO.
  [[nodiscard]] std::uint64_t generation(InodeId id) const;
  /// Until that lookup, requests for the file come from the old handles, or over a cached name.
  [[nodiscard]] bool is_revoked(InodeId id) const;
  /// True once for each inode that has lost changes.
  [[nodiscard]] bool take_loss(InodeId id);

  /// Whether another writer has ever changed the files under this mount.
  [[nodiscard]] bool was_changed_elsewhere() const { return changed_elsewhere_; }
  /// Whether it has changed this one, and the kernel has not been told its size since.
  [[nodiscard]] bool has_outdated_size(const Attributes& file);
  /// The kernel is about to get the inode's attributes.
  void note_attributes(InodeId id);

  // For the owner.

  /// Syncs, and so can forget the changes that were noted before. Call it every few seconds.
  Status forget_durable_changes();

  /// New requests wait from now on.
  void suspend();
  [[nodiscard]] bool suspended() const;
  /// Whether any request has come since the last resume(), and whether one has since the suspension.
  [[nodiscard]] bool was_used() const;
  [[nodiscard]] bool is_wanted() const;
  /// Waits for the requests under way. The volume's own threads must have ended.
  void take_out();
  /// Whether the volume that was taken out had changes that it could not sync.
  [[nodiscard]] bool may_have_lost_changes() const;
  /// No volume can be opened for now, or for good. Requests fail with that reason once their patience is
  /// over.
  void refuse(std::string reason, bool for_good = false);

  struct Comparison {
    std::optional<StaleNames> stale;  ///< none if the new volume holds just what the old one did
    std::uint64_t lost = 0;           ///< files and directories that have lost changes
  };
  /// Before the new volume's upkeep begins, which would reap the open files that have no name.
  Comparison put_in(Occupant occupant, bool changed_elsewhere);
  void resume();

 private:
  /// The kernel may hold tens of millions of inodes. Their numbers come in runs, so counts are kept in pages.
  /// A count that reaches its limit stays there. The volume counts each inode once.
  using Counts = std::array<std::uint32_t, 16>;

  struct Changes {
    std::unordered_set<InodeId> inodes;
    std::set<std::pair<InodeId, std::string>> names;

    void absorb(Changes other);
  };

  void leave();

  // These need gate_.
  [[nodiscard]] Use admit();
  Status await_volume(std::unique_lock<std::mutex>& lock);

  // These need mutex_.
  [[nodiscard]] std::vector<InodeId> held_now() const;
  std::uint64_t find_losses();
  void add_names_of_root(StaleNames& stale);

  Occupant occupant_;  // changes only with mutex_ held, and no Use alive
  const Duration patience_;
  std::atomic<bool> changed_elsewhere_ = false;

  mutable std::mutex gate_;  // guards what follows; taken after mutex_
  std::condition_variable changed_;
  unsigned users_ = 0;
  bool suspended_ = false;
  bool used_ = true;
  std::optional<Instant> deadline_;  // set by the first request that has to wait
  std::string refusal_;
  bool refused_for_good_ = false;

  mutable std::mutex mutex_;  // guards what follows
  std::unordered_map<std::uint64_t, Counts> counts_;
  Changes changes_;
  Changes syncing_;                                        // noted before the sync that is under way
  std::map<InodeId, std::optional<Attributes>> unsynced_;  // as the old volume had them, if it could tell
  std::set<std::string, std::less<>> root_names_;
  std::map<InodeId, std::uint64_t> generations_;
  std::set<InodeId> revoked_;
  Timestamp last_change_ = occupant_.volume->now();
  /// The kernel has had these since before another writer came. A later ctime than this is that writer's.
  std::unordered_map<InodeId, Timestamp> unchecked_;
  std::set<InodeId> unreported_;
  std::atomic<bool> has_lost_ = false;  // until then the last three are empty, and need no look
};

}  // namespace lccr::fs
