#include "backend/reshape/fitting.h"

#include <algorithm>

namespace lccr::backend {
namespace {

/// Of its size, a volume keeps about this part free for a checkpoint, and an object beside it.
constexpr std::uint64_t kReserveShare = 64;

/// The groups of `after`, by index, that get data from other disks.
std::vector<unsigned> receiving_groups(const Roster& before, const Roster& after) {
  const std::vector<std::vector<Slot>> groups = after.groups();
  std::vector<unsigned> receiving;
  for (unsigned index = 0; index < groups.size(); ++index) {
    const auto starts_to_leave = [&](Slot slot) {
      return before[slot].tenure == Tenure::kStaying && after[slot].tenure == Tenure::kLeaving &&
             after[slot].group == after[groups[index].front()].group;
    };
    if (after.recipe != before.recipe || std::ranges::any_of(before.slots(), starts_to_leave))
      receiving.push_back(index);
  }
  return receiving;
}

/// What each disk that answers would have if the pool held nothing.
std::map<Slot, Share> empty_shares(const Context& context, const Objects& objects, const Roster& roster,
                                   const std::map<Slot, SharedLink>& newcomers) {
  const Members& members = context.pool.members();
  Batch batch(members.clock(), members.timeout());
  std::map<Slot, Reply<DiskSpace>> replies;
  for (const Slot slot : roster.slots()) {
    const SharedLink link = newcomers.contains(slot) ? newcomers.at(slot) : members[slot].online();
    if (link) replies[slot] = batch.space(link);
  }
  batch.wait();
  std::erase_if(replies, [](const auto& reply) { return !reply.second.call->ok(); });

  std::map<Slot, std::uint64_t> filesystems;
  std::map<std::uint64_t, std::uint64_t> used;  // by filesystem
  const std::vector<Census::Holdings> holdings = objects.holdings();
  for (const auto& [slot, reply] : replies) {
    filesystems[slot] = reply.value->filesystem;
    if (index_of(slot) >= holdings.size()) continue;
    used[reply.value->filesystem] += holdings[index_of(slot)].bytes - holdings[index_of(slot)].bytes_behind;
  }
  std::map<Slot, Share> shares;
  for (const auto& [slot, reply] : replies) {
    DiskSpace space = *reply.value;
    space.free += used[space.filesystem];
    shares[slot] = Share::of(slot, space, roster, filesystems).usable();
  }
  return shares;
}

Status check_readable(const Context& context) {
  const Members& members = context.pool.members();
  std::set<Slot> readable;
  for (const Slot slot : members.slots()) {
    if (members[slot].readable()) readable.insert(slot);
  }
  if (std::ranges::all_of(context.standings(readable), &Standing::decodable)) return {};
  return fail(EIO, "some data cannot be read from the disks present; first bring back some of {}",
              members.absentees());
}

}  // namespace

Status check_fit(const Context& context, const Objects& objects, const Roster& roster,
                 const std::map<Slot, SharedLink>& newcomers) {
  const Roster before = context.pool.ledger().roster();
  const std::vector<unsigned> receiving = receiving_groups(before, roster);
  if (receiving.empty()) return {};
  LCCR_TRY(check_readable(context));

  std::uint64_t footprint = Layout(context).footprint();
  for (const Objects::View& open : objects.open_views())
    footprint += open.writer ? open.writer->footprint() : 0;
  // While an object is written anew, it is on the disks twice.
  const std::uint64_t twice =
      roster.recipe == before.recipe ? 0 : std::min(footprint, objects.space().object_size);

  const Coder& coder = context.coders.of(roster.recipe);
  const std::map<Slot, Share> shares = empty_shares(context, objects, roster, newcomers);
  const std::vector<std::vector<Slot>> groups = roster.groups();
  const std::vector<unsigned> widths = codec::group_sizes(roster.recipe);
  for (const unsigned index : receiving) {
    const unsigned number = roster[groups[index].front()].group;
    const unsigned width = widths[index];
    std::vector<std::uint64_t> rooms;
    for (const Slot slot : groups[index]) {
      if (shares.contains(slot)) rooms.push_back(shares.at(slot).free);
    }
    if (rooms.size() < width) {
      return fail(EIO,
                  "group {} would need {} disks online, and has {}; first bring back or replace some of {}",
                  number, width, rooms.size(), context.pool.members().absentees());
    }
    const std::uint64_t depth = depth_of(rooms, width);
    const std::uint64_t reserve =
        objects.sizing().object_size(coder.capacity(depth)) + footprint / kReserveShare;
    const std::uint64_t needed = coder.shard_size(footprint + twice + reserve);
    if (needed <= depth) continue;
    return fail(
        ENOSPC,
        "there is not enough space: group {} would need {} MiB, spread over {} disks or more, and has "
        "room for {} MiB; delete some data, or add disks first",
        number, divide_up(needed * width, kMiB), width, depth * width / kMiB);
  }
  return {};
}

}  // namespace lccr::backend
