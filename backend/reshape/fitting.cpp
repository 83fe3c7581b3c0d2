#include "backend/reshape/fitting.h"

#include <algorithm>

namespace lccr::backend {
namespace {

/// Of its size, a volume keeps about this part free for a checkpoint, and an object beside it.
constexpr std::uint64_t kReserveShare = 64;
/// On a large pool it keeps less. A new disk as large as the one that it replaces must always do.
constexpr std::uint64_t kSureReserve = 64 * kMiB;

/// An absent disk whose shards the others have taken: the pool loses nothing with it.
bool is_healed(const Context& context, Slot slot) {
  return !context.pool.members()[slot].online() && context.pool.ledger().read([&](const Catalog& catalog) {
    return catalog.census().of(slot).shards == 0;
  });
}

/// The groups of `after`, by index, that get data from other disks.
std::vector<unsigned> receiving_groups(const Context& context, const Roster& before, const Roster& after) {
  const std::vector<std::vector<Slot>> groups = after.groups();
  std::vector<unsigned> receiving;
  for (unsigned index = 0; index < groups.size(); ++index) {
    const auto starts_to_leave = [&](Slot slot) {
      return !is_healed(context, slot) && before[slot].tenure == Tenure::kStaying &&
             after[slot].tenure == Tenure::kLeaving &&
             after[slot].group == after[groups[index].front()].group;
    };
    if (after.recipe != before.recipe || std::ranges::any_of(before.slots(), starts_to_leave))
      receiving.push_back(index);
  }
  return receiving;
}

/// What each disk that answers would have if the pool held nothing.
std::map<Slot, Share> empty_shares(const Context& context, const Objects& objects, const Outline& outline) {
  const std::map<Slot, DiskSpace> spaces = measure_disks(context, outline);
  std::map<Slot, std::uint64_t> filesystems;
  std::map<std::uint64_t, std::uint64_t> used;  // by filesystem
  const std::vector<Census::Holdings> holdings = objects.holdings();
  for (const auto& [slot, space] : spaces) {
    filesystems[slot] = space.filesystem;
    if (index_of(slot) >= holdings.size()) continue;
    used[space.filesystem] += holdings[index_of(slot)].bytes - holdings[index_of(slot)].bytes_behind;
  }
  std::map<Slot, Share> shares;
  for (auto [slot, space] : spaces) {
    space.free += used[space.filesystem];
    shares[slot] = Share::of(slot, space, outline.roster, filesystems).usable();
  }
  return shares;
}

/// What a new disk must have free beside its shards. A pool that is full already is not held to more room
/// than it has, or it could not be repaired.
std::uint64_t margin_of(const Layout& layout, const Sizing& sizing, Slot slot, const DiskSpace& space) {
  const std::uint64_t headroom = Share{space.total, space.free}.headroom();
  const std::uint64_t free =
      layout.depth([](const Layout::Group&, const Layout::Room& room) { return room.share.free; });
  const bool others_take_new_data = std::ranges::any_of(layout.groups(), [&](const Layout::Group& group) {
    return group.wide() && std::ranges::count(group.slots, slot) > 0;
  });
  if (free == 0 || others_take_new_data) return headroom / 2;

  const Coder& coder = layout.coder();
  const std::uint64_t reserve = sizing.object_size(coder.capacity(space.total)) +
                                std::min(layout.footprint() / kReserveShare, kSureReserve);
  return headroom + std::min(coder.shard_size(reserve), free / 2);
}

/// A disk with little more room than it must keep free would be a voter that is always full.
Status check_of_use(const Context& context, const Outline& outline) {
  if (outline.newcomers.empty()) return {};
  for (const auto& [slot, space] : measure_disks(context, outline)) {
    const std::uint64_t needed = 2 * Share{space.total}.headroom();
    if (!outline.newcomers.contains(slot) || space.free + space.reserved >= needed) continue;
    return fail(
        ENOSPC,
        "{} is too small: it has space for {} KiB, and needs {} KiB to take any data; use another disk",
        outline.roster[slot].path, (space.free + space.reserved) / kKiB, divide_up(needed, kKiB));
  }
  return {};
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

std::map<Slot, DiskSpace> measure_disks(const Context& context, const Outline& outline) {
  const Members& members = context.pool.members();
  Batch batch(members.clock(), members.timeout());
  std::map<Slot, Reply<DiskSpace>> replies;
  for (const Slot slot : outline.roster.slots()) {
    const SharedLink link =
        outline.newcomers.contains(slot) ? outline.newcomers.at(slot) : members[slot].online();
    if (link) replies[slot] = batch.space(link);
  }
  batch.wait();
  std::map<Slot, DiskSpace> spaces;
  for (const auto& [slot, reply] : replies) {
    if (reply.call->ok()) spaces[slot] = *reply.value;
  }
  return spaces;
}

Status check_fit(const Context& context, const Objects& objects, std::span<const Successor> successors) {
  if (successors.empty()) return {};
  Outline outline{context.pool.ledger().roster()};
  const std::map<Slot, DiskSpace> old_spaces = measure_disks(context, outline);
  for (const Successor& successor : successors) outline.newcomers[successor.slot] = successor.link;
  const std::map<Slot, DiskSpace> spaces = measure_disks(context, outline);
  const std::vector<Census::Holdings> holdings = objects.holdings();
  const Layout layout(context);

  std::map<std::uint64_t, std::uint64_t> promised;  // by filesystem, which new disks may share
  for (const auto& [slot, site, link, copied] : successors) {
    if (!spaces.contains(slot))
      return fail(EIO, "cannot measure the space of {}; is it mounted?", site.location);
    const DiskSpace& space = spaces.at(slot);
    // A copy within one filesystem frees what it takes.
    const bool within =
        copied && old_spaces.contains(slot) && old_spaces.at(slot).filesystem == space.filesystem;
    const std::uint64_t shards = within ? 0 : holdings[index_of(slot)].bytes;
    const std::uint64_t needed = shards + margin_of(layout, objects.sizing(), slot, space);
    const std::uint64_t free = space.free + space.reserved;
    const std::uint64_t room = free - std::min(free, promised[space.filesystem]);
    promised[space.filesystem] += shards;
    if (needed <= room) continue;
    return fail(
        ENOSPC,
        "{} is too small: it has space for {} MiB, and needs {} MiB to take over from {}; use a larger "
        "disk, or delete some data first",
        site.location, room / kMiB, divide_up(needed, kMiB), outline.roster[slot].path);
  }
  return {};
}

Status check_fit(const Context& context, const Objects& objects, const Outline& outline) {
  const Roster& roster = outline.roster;
  const Roster before = context.pool.ledger().roster();
  const std::vector<unsigned> receiving = receiving_groups(context, before, roster);
  if (receiving.empty()) return check_of_use(context, outline);
  LCCR_TRY(check_readable(context));

  std::uint64_t footprint = Layout(context).footprint();
  for (const Objects::View& open : objects.open_views())
    footprint += open.writer ? open.writer->footprint() : 0;
  // While an object is written anew, it is on the disks twice.
  const std::uint64_t twice =
      roster.recipe == before.recipe ? 0 : std::min(footprint, objects.space().object_size);

  const Coder& coder = context.coders.of(roster.recipe);
  const std::map<Slot, Share> shares = empty_shares(context, objects, outline);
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
