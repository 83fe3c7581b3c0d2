#include "backend/reshape/move.h"

#include <algorithm>

namespace lccr::backend {
namespace {

/// Of each disk, healing leaves this part free, which a volume needs to delete and clean.
constexpr std::uint64_t kUnhealedShare = 32;

bool has(const std::vector<Slot>& slots, Slot slot) { return std::ranges::find(slots, slot) != slots.end(); }

Failure no_place(const Layout& layout, Slot wanted) {
  if (layout[wanted].online) {
    return fail(ENOSPC, "{} has no room for the data that must move; delete some data, or add a disk",
                layout.path_of(wanted));
  }
  return fail(EIO, "data must move to {}, which is not online; bring it back or replace it",
              layout.path_of(wanted));
}

/// A disk can hold one shard of an encoding, so roles that change groups would trade files.
bool needs_recoding(const Layout& layout, const Shards& shards) {
  if (&shards.coder() != &layout.coder()) return true;
  const std::vector<Slot>& placement = shards.record().encoding->placement;
  for (Role role = 0; role < placement.size(); ++role) {
    if (has(layout.groups()[shards.code().group_of(role)].slots, placement[role])) continue;
    const auto holds_it = [&](const Layout::Group& group) { return has(group.slots, placement[role]); };
    if (std::ranges::any_of(layout.groups(), holds_it)) return true;
  }
  return false;
}

Result<Move> plan_recoding(const Layout& layout, const Shards& shards) {
  Move move{.recode = true, .shard_size = layout.coder().shard_size(shards.record().stripes.size())};
  move.placement = layout.place(move.shard_size, static_cast<std::uint64_t>(shards.record().id));
  move.bytes = move.shard_size * move.placement.size();
  for (const Slot slot : move.placement) {
    if (!layout[slot].takes(move.shard_size)) return no_place(layout, slot);
  }
  return move;
}

/// Moves the shards of one group.
class GroupPlan {
 public:
  GroupPlan(const Layout& layout, const Shards& shards, unsigned group, Move& move)
      : layout_(layout),
        shards_(shards),
        group_(layout.groups()[group]),
        unmoved_(shards.code().chunks_in(group)),
        move_(move),
        spares_(layout.rank(group_, move.shard_size, static_cast<std::uint64_t>(shards.record().id))) {
    std::erase_if(spares_, [&](Slot slot) { return shards.record().encoding->uses(slot); });
  }

  /// Off the disks that are leaving.
  Status evacuate() {
    for (const Role role : Roles(unmoved_)) {
      if (has(group_.slots, move_.placement[role])) continue;
      if (!layout_[spares_.front()].takes_in_need(move_.shard_size))
        return no_place(layout_, spares_.front());
      give(role, spares_.front());
    }
    return {};
  }

  /// Off the disks that stay away, or are too full to catch up.
  void heal() {
    for (const Role role : Roles(unmoved_)) {
      const Layout::Room& room = layout_[move_.placement[role]];
      const bool lost = room.overdue || (room.full && shards_.record().lags.contains(role));
      const auto spare = std::ranges::find_if(spares_, [&](Slot slot) {
        return layout_[slot].takes(move_.shard_size + layout_[slot].share.total / kUnhealedShare);
      });
      if (lost && spare != spares_.end()) give(role, *spare);
    }
  }

  /// From the most loaded disks to those that are filling.
  void balance() {
    const auto load_of = [&](Role role) { return layout_[move_.placement[role]].load(0); };
    for (const Slot spare : std::vector(spares_)) {
      const Layout::Room& room = layout_[spare];
      if (!room.filling || !room.takes(move_.shard_size) || unmoved_.empty()) continue;
      const Role role = std::ranges::max(std::vector<Role>(unmoved_.begin(), unmoved_.end()), {}, load_of);
      if (room.load(move_.shard_size / 2) < load_of(role)) give(role, spare);
    }
  }

 private:
  void give(Role role, Slot spare) {
    move_.placement[role] = spare;
    move_.bytes += move_.shard_size;
    unmoved_.erase(role);
    std::erase(spares_, spare);
  }

  const Layout& layout_;
  const Shards& shards_;
  const Layout::Group& group_;
  Roles unmoved_;
  Move& move_;
  std::vector<Slot> spares_;  // the best first; there is one for each role on a disk that is leaving
};

}  // namespace

Result<std::optional<Move>> plan_move(const Layout& layout, const Shards& shards) {
  if (needs_recoding(layout, shards)) return std::optional(LCCR_TRY(plan_recoding(layout, shards)));

  const ObjectRecord& record = shards.record();
  const bool readable = shards.coder().decodable(shards.complete() & shards.online());
  Move move{.placement = record.encoding->placement, .shard_size = record.stripes.shard_size()};
  for (unsigned group = 0; group < layout.groups().size(); ++group) {
    GroupPlan plan(layout, shards, group, move);
    LCCR_TRY(plan.evacuate());
    if (readable) plan.heal();
    if (readable && move.shard_size > 0) plan.balance();
  }
  if (move.placement == record.encoding->placement) return std::nullopt;
  return std::optional(std::move(move));
}

}  // namespace lccr::backend
