#include "backend/store/layout.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <tuple>

#include "backend/catalog/catalog_file.h"

namespace lccr::backend {

// A disk takes one shard of an object at most. So leaving out the n roomiest, the rest must hold width - n.
std::uint64_t depth_of(std::vector<std::uint64_t> rooms, unsigned width) {
  std::ranges::sort(rooms, std::greater());
  const std::size_t shards = std::min<std::size_t>(width, rooms.size());
  std::uint64_t rest = std::reduce(rooms.begin(), rooms.end());
  std::uint64_t depth = rest;
  for (std::size_t n = 0; n < shards; rest -= rooms[n++]) depth = std::min(depth, rest / (shards - n));
  return depth;
}

void Layout::Room::set_share(const Share& whole) {
  share = whole.usable();
  const std::uint64_t left = std::min(whole.free, whole.headroom()) + std::min(whole.catalog, kLeastChain);
  overdraft = left - std::min(left, whole.headroom() / 2);
}

Layout::Layout(const Coder& coder, const Roster& roster, std::vector<Room> rooms)
    : coder_(&coder), path_of_([&roster](Slot slot) { return roster[slot].path; }), rooms_(std::move(rooms)) {
  list_groups(roster);
}

Layout::Layout(const Context& context)
    : path_of_([&context](Slot slot) { return context.pool.members()[slot].path(); }) {
  context.pool.ledger().read([&](const Catalog& catalog) {
    const Roster& roster = catalog.roster();
    coder_ = &context.coders.of(roster.recipe);
    list_groups(roster);
    rooms_.resize(roster.members.size());
    for (const Slot slot : roster.slots()) {
      rooms_[index_of(slot)] = {.used = catalog.census().of(slot).bytes, .filling = roster[slot].filling};
      unsettled_ = unsettled_ || roster[slot].tenure == Tenure::kLeaving;
    }
    for (const auto& [recipe, use] : catalog.census().codes()) {
      footprint_ += context.coders.of(recipe).capacity(use.shard_bytes);
      unsettled_ = unsettled_ || recipe != roster.recipe;
    }
  });
  for (const Group& group : groups_) {
    for (const Slot slot : group.slots) {
      const Member& member = context.pool.members()[slot];
      const Share share = member.share();
      Room& room = rooms_[index_of(slot)];
      room.set_share(share);
      room.known = share.total > 0 && member.readable();
      room.online = member.online() != nullptr;
      room.full = member.meter()->full;
      room.overdue = !room.online && member.time_away() >= context.heal_after;
    }
  }
}

void Layout::list_groups(const Roster& roster) {
  const std::vector<unsigned> widths = codec::group_sizes(roster.recipe);
  for (std::vector<Slot>& slots : roster.groups())
    groups_.push_back({std::move(slots), widths[groups_.size()]});
}

bool Layout::wide() const { return std::ranges::any_of(groups_, &Group::wide); }

std::vector<Slot> Layout::slots_to_fill() const {
  std::vector<Slot> slots;
  for (const Group& group : groups_) {
    std::ranges::copy_if(group.slots, std::back_inserter(slots),
                         [&](Slot slot) { return (*this)[slot].filling && (*this)[slot].online; });
  }
  return slots;
}

std::uint64_t Layout::depth(const std::function<std::uint64_t(const Group&, const Room&)>& room) const {
  std::optional<std::uint64_t> least;
  for (const Group& group : groups_) {
    std::vector<std::uint64_t> rooms;
    for (const Slot slot : group.slots) {
      if ((*this)[slot].known) rooms.push_back(room(group, (*this)[slot]));
    }
    if (rooms.empty()) continue;
    const std::uint64_t depth = depth_of(std::move(rooms), group.width);
    least = std::min(least.value_or(depth), depth);
  }
  return least.value_or(0);
}

// Taking the least loaded fills disks in proportion to their sizes. But a disk with room for a shard of every
// object to come must get each one, or its room is lost.
std::vector<Slot> Layout::rank(const Group& group, std::uint64_t shard_size, std::uint64_t turn) const {
  std::vector<std::uint64_t> rooms;
  for (const Slot slot : group.slots) {
    if ((*this)[slot].online) rooms.push_back((*this)[slot].share.free);
  }
  const std::uint64_t depth = depth_of(std::move(rooms), group.width);

  std::vector<Slot> slots = group.slots;
  std::ranges::rotate(slots, slots.begin() + static_cast<std::ptrdiff_t>(turn % slots.size()));
  std::ranges::stable_sort(slots, {}, [&](Slot slot) {
    const Room& room = (*this)[slot];
    return std::tuple(!room.online, room.full, !room.takes(shard_size), room.share.free + shard_size < depth,
                      room.load(shard_size));
  });
  return slots;
}

std::vector<Slot> Layout::place(std::uint64_t shard_size, std::uint64_t turn) const {
  std::vector<Slot> placement;
  for (const Group& group : groups_) {
    std::vector<Slot> chosen = group.wide() ? rank(group, shard_size, turn) : group.slots;
    chosen.resize(group.width);
    std::ranges::sort(chosen);
    for (unsigned i = 0; i < group.width; ++i) placement.push_back(chosen[(turn + i) % group.width]);
  }
  return placement;
}

void Layout::add_shard(Slot slot, std::uint64_t size) {
  if (index_of(slot) >= rooms_.size()) return;
  Room& room = rooms_[index_of(slot)];
  room.used += size;
  room.overdraft -= std::min(room.overdraft, size - std::min(room.share.free, size));
  room.share.free -= std::min(room.share.free, size);
}

void Layout::remove_shard(Slot slot, std::uint64_t size) {
  if (index_of(slot) >= rooms_.size()) return;  // added since
  Room& room = rooms_[index_of(slot)];
  room.used -= std::min(room.used, size);
  room.share.free += size;
}

}  // namespace lccr::backend
