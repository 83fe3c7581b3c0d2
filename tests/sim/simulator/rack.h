#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "backend/store.h"
#include "tests/sim/simulator/journal.h"
#include "tests/sim/simulator/shape.h"

namespace lccr::sim {

/// The place of one member in the pool, and what has been done to the disk in it.
struct Slot {
  std::string location;
  unsigned group = 0;
  bool spoiled = false;  ///< its contents may be wrong, and only a scrub can tell
  bool ruined = false;   ///< it may need replacing
  bool offline = false;
  bool unplugged = false;
  bool joining = false;  ///< in the reshaping under way; so it may or may not be a member
  bool leaving = false;
  std::optional<backend::Replacement> replacement;  ///< begun, and not yet seen to succeed
  bool old_disk_spoiled = false;                    ///< of that replacement, and still plugged in

  [[nodiscard]] bool in_transit() const { return joining || leaving; }
};

/// The disks of a simulated pool, and all that can go wrong with them.
class Rack {
 public:
  Rack(SimEnvironment& machine, Random& random, Journal& journal, const Shape& shape);

  [[nodiscard]] std::vector<Slot>& slots() { return slots_; }
  [[nodiscard]] std::vector<std::vector<std::string>> groups() const;
  [[nodiscard]] std::vector<std::string> locations() const;
  /// Without the disks that are leaving, and the groups that only they make up.
  [[nodiscard]] std::vector<unsigned> group_sizes() const;

  /// A working disk and its successor both vote for a while. With both harmed, one victim is two.
  [[nodiscard]] bool has_lost_both_of_a_trade() const;

  /// A fault that leaves all that was synced as it is.
  void disturb(Slot& slot);
  /// A fault that destroys or falsifies, and gives no error.
  void spoil(Slot& slot);
  void fill(Slot& slot);
  /// Takes this much from the size of every disk, for good.
  void shrink(std::uint64_t bytes);
  void unplug(Slot& slot);
  /// Takes the disk away for good.
  void destroy(Slot& slot);
  /// Zeroes the same part of some shard files on most disks, which may be more than any code can take.
  void ravage();

  /// Ends the disk's faults and plugs it in. What they destroyed stays so.
  void recover(Slot& slot);
  /// Puts in an empty disk, at the same location or a new one, and sets the slot's `replacement`.
  void insert_new_disk(Slot& slot);
  void swap_cables(Slot& one, Slot& other);

  /// Empty disks, which are joining. If they are a new group, the groups from that number on move up.
  void add_disks(unsigned count, unsigned group, bool new_group);
  /// Drops the slots that were leaving.
  void end_transit();

  /// A hash of each shard on each disk.
  [[nodiscard]] std::multiset<std::size_t> shards() const;
  /// Whether the disks are small, or one has been full since forget_harm().
  [[nodiscard]] bool filled() const { return filled_ || disk_size_ < kRoomyDisk; }
  /// The pool is whole again.
  void forget_harm();

 private:
  static constexpr std::uint64_t kRoomyDisk = 64 * kMiB;

  void add_device(const std::string& location);
  void spoil_file(const Slot& slot);
  void roll_back(const Slot& slot);
  void note(std::string_view fault, const Slot& slot, std::string_view detail = {});

  SimEnvironment& machine_;
  Random& random_;
  Journal& journal_;
  const Shape& shape_;
  std::vector<Slot> slots_;
  std::map<const SimDevice*, const SimDevice*> images_;  // of disks as they once were
  std::uint64_t disk_size_ = kRoomyDisk;
  unsigned new_locations_ = 0;
  bool filled_ = false;
};

}  // namespace lccr::sim
