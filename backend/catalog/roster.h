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

struct MemberRecord {
  DiskId id;
  unsigned group = 0;
  std::string path;  ///< where it was last seen
  bool offline = false;
  ErrorCounts errors;

  bool operator==(const MemberRecord&) const = default;
};

/// Who is in the pool, and under which code new objects are written.
struct Roster {
  codec::Recipe recipe;
  std::vector<MemberRecord> members;  ///< by slot
  std::set<DiskId> former;            ///< the voters before a change of members, until that is committed
  std::set<DiskId> dead;              ///< declared so by force: they have no vote, and never come back

  [[nodiscard]] std::optional<Slot> slot_of(const DiskId& disk) const;
  [[nodiscard]] std::set<DiskId> voters() const;

  /// Whether `disks` are more than half of the voters, and of the former voters if there are any.
  [[nodiscard]] bool is_majority(const std::set<DiskId>& disks) const;

  /// Whether each group has as many members as it has chunks in `code`.
  [[nodiscard]] bool fits(const codec::Code& code) const;

  bool operator==(const Roster&) const = default;
};

void write_recipe(WireWriter& out, const codec::Recipe& recipe);
[[nodiscard]] codec::Recipe read_recipe(WireReader& in);

void write_roster(WireWriter& out, const Roster& roster);
[[nodiscard]] Roster read_roster(WireReader& in);

}  // namespace lccr::backend
