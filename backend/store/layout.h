#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "backend/store/context.h"

namespace lccr::backend {

/// The longest that shards can be in all, if each object puts one on `width` of these disks. With fewer disks
/// than that, on each of them.
[[nodiscard]] std::uint64_t depth_of(std::vector<std::uint64_t> rooms, unsigned width);

/// The code and the disks that new encodings get, as of one moment.
class Layout {
 public:
  struct Room {
    Share share;                  ///< less its headroom
    std::uint64_t overdraft = 0;  ///< of the headroom
    std::uint64_t used = 0;       ///< by sealed objects
    bool known = false;           ///< it can be read, and has been measured
    bool online = false;
    bool full = false;
    bool overdue = false;  ///< it has been away for so long that others should take its shards
    bool filling = false;

    [[nodiscard]] bool takes(std::uint64_t bytes) const { return online && !full && share.free >= bytes; }
    /// The same for a shard whose disk is leaving. A successor as large as that disk must always do.
    [[nodiscard]] bool takes_in_need(std::uint64_t bytes) const {
      return online && !full && share.free + overdraft >= bytes;
    }
    void set_share(const Share& whole);
    /// How full it would be with so many more bytes, from 0 to 1. What other programs use does not count.
    [[nodiscard]] double load(std::uint64_t more) const {
      return static_cast<double>(used + more) / static_cast<double>(used + share.free + 1);
    }
  };

  /// The members that stay in one group of the code.
  struct Group {
    std::vector<Slot> slots;
    unsigned width = 0;  ///< how many of them each object uses

    [[nodiscard]] bool wide() const { return slots.size() > width; }
  };

  explicit Layout(const Context& context);
  /// Of a pool that is only thought of, and in which all data has moved. `roster` must outlive it.
  Layout(const Coder& coder, const Roster& roster, std::vector<Room> rooms);

  [[nodiscard]] const Coder& coder() const { return *coder_; }
  [[nodiscard]] const std::vector<Group>& groups() const { return groups_; }
  [[nodiscard]] bool wide() const;
  [[nodiscard]] const Room& operator[](Slot slot) const { return rooms_[index_of(slot)]; }
  [[nodiscard]] std::string path_of(Slot slot) const { return path_of_(slot); }
  /// Of all sealed objects.
  [[nodiscard]] std::uint64_t footprint() const { return footprint_; }
  /// Some objects are under another code, or on a disk that is leaving.
  [[nodiscard]] bool unsettled() const { return unsettled_; }
  /// Those that are online, and wait for their share of the data.
  [[nodiscard]] std::vector<Slot> slots_to_fill() const;
  [[nodiscard]] bool unfinished() const { return unsettled_ || !slots_to_fill().empty(); }

  /// The depth of the shallowest group, with `room` bytes on each disk that is known.
  [[nodiscard]] std::uint64_t depth(
      const std::function<std::uint64_t(const Group&, const Room&)>& room) const;

  /// A group's disks, from the best to the worst for a new shard. `turn` breaks ties.
  [[nodiscard]] std::vector<Slot> rank(const Group& group, std::uint64_t shard_size,
                                       std::uint64_t turn) const;
  /// Gives each role one of the best disks of its group. Each `turn` moves the roles on by one disk.
  [[nodiscard]] std::vector<Slot> place(std::uint64_t shard_size, std::uint64_t turn) const;

  /// For looking ahead: as if a shard had been written, or deleted.
  void add_shard(Slot slot, std::uint64_t size);
  void remove_shard(Slot slot, std::uint64_t size);

 private:
  void list_groups(const Roster& roster);

  const Coder* coder_ = nullptr;
  std::function<std::string(Slot)> path_of_;
  std::vector<Group> groups_;
  std::vector<Room> rooms_;  // by slot
  std::uint64_t footprint_ = 0;
  bool unsettled_ = false;
};

}  // namespace lccr::backend
