#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "backend/base/ids.h"
#include "backend/base/wire.h"
#include "backend/health.h"
#include "codec/code.h"

namespace lccr::backend {

/// A member's place in the roster. Placements name slots, so a new disk inherits its predecessor's shards.
enum class Slot : std::uint16_t {};

constexpr std::size_t index_of(Slot slot) { return static_cast<std::size_t>(slot); }

inline constexpr std::size_t kMostMembers = 4096;

enum class Tenure : std::uint8_t {
  kStaying,
  kLeaving,  ///< it gets no new shards, and goes once it holds none
  kGone,     ///< no member: the slot is free for the next disk that is added
};

struct MemberRecord {
  DiskId id;
  unsigned group = 0;
  std::string path;  ///< where it was last seen
  bool offline = false;
  ErrorCounts errors;
  Tenure tenure = Tenure::kStaying;
  bool filling = false;  ///< shards are to move to it until it has its share

  bool operator==(const MemberRecord&) const = default;
};

/// Who is in the pool, and under which code new objects are written.
struct Roster {
  codec::Recipe recipe;
  std::vector<MemberRecord> members;  ///< by slot
  std::set<DiskId> former;            ///< the voters before a change of members, until that is committed
  std::set<DiskId> dead;              ///< declared so by force: they have no vote, and never come back

  [[nodiscard]] const MemberRecord& operator[](Slot slot) const { return members[index_of(slot)]; }
  [[nodiscard]] MemberRecord& operator[](Slot slot) { return members[index_of(slot)]; }

  /// All but those that are gone.
  [[nodiscard]] std::vector<Slot> slots() const;
  /// The members that stay, by group of the code. A group that is leaving as a whole is none of them.
  [[nodiscard]] std::vector<std::vector<Slot>> groups() const;
  /// As the owner counts them, with those that are leaving.
  [[nodiscard]] unsigned group_count() const;
  /// The last paths of those that are gone, unless a member has the same.
  [[nodiscard]] std::vector<std::string> removed() const;

  /// Frees a slot. If its group is then empty, the later ones move up.
  void strike_off(Slot slot);

  [[nodiscard]] std::optional<Slot> slot_of(const DiskId& disk) const;
  [[nodiscard]] std::set<DiskId> voters() const;

  /// Whether `disks` are more than half of the voters, and of the former voters if there are any.
  [[nodiscard]] bool is_majority(const std::set<DiskId>& disks) const;

  /// Whether each group has at least as many members that stay as it has chunks in `code`.
  [[nodiscard]] bool fits(const codec::Code& code) const;

  bool operator==(const Roster&) const = default;
};

void write_recipe(WireWriter& out, const codec::Recipe& recipe);
[[nodiscard]] codec::Recipe read_recipe(WireReader& in);

void write_roster(WireWriter& out, const Roster& roster);
[[nodiscard]] Roster read_roster(WireReader& in);

}  // namespace lccr::backend
