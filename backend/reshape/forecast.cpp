#include "backend/reshape/forecast.h"

#include <algorithm>

#include "backend/reshape/move.h"

namespace lccr::backend {
namespace {

/// Past this many ways for objects to stand, a forecast gives a lower bound of the tolerance.
constexpr std::size_t kMostForecastSearches = 64;

class Forecaster {
 public:
  Forecaster(const Context& context, const Objects& objects, const Outline& outline)
      : context_(context),
        objects_(objects),
        outline_(outline),
        roster_(outline.roster),
        spaces_(measure_disks(context, outline)),
        before_(objects.holdings()) {
    before_.resize(roster_.members.size());
    for (const auto& [slot, link] : outline.newcomers)
      before_[index_of(slot)].bytes_behind = held(slot).bytes;
  }

  Forecast run() {
    std::vector<std::uint64_t> used(roster_.members.size());
    for (const Slot slot : roster_.slots()) {
      used[index_of(slot)] = held(slot).bytes;
      if (spaces_.contains(slot)) forecast_.bytes_rebuilt += held(slot).bytes_behind;
    }
    Layout layout = layout_with(used);
    for (const Objects::View& object : objects_.views()) move(layout, object);
    if (patterns_.empty()) note_pattern(layout.coder(), layout.place(0, 0));

    for (const Slot slot : roster_.slots()) used[index_of(slot)] = layout[slot].used;
    const Space space = objects_.sizing().space(layout_with(used));
    forecast_.capacity = space.total;
    forecast_.bytes_free = space.free;
    list_shifts(used);
    describe_pool(used);
    return forecast_;
  }

 private:
  [[nodiscard]] const Census::Holdings& held(Slot slot) const { return before_[index_of(slot)]; }

  /// As it would be if each slot held so many bytes.
  [[nodiscard]] Layout layout_with(const std::vector<std::uint64_t>& used) const {
    std::map<Slot, std::uint64_t> filesystems;
    std::map<std::uint64_t, std::uint64_t> freed;  // by filesystem
    std::map<std::uint64_t, std::uint64_t> taken;
    for (const auto& [slot, space] : spaces_) {
      filesystems[slot] = space.filesystem;
      freed[space.filesystem] += held(slot).bytes - held(slot).bytes_behind;
      taken[space.filesystem] += used[index_of(slot)];
    }
    std::vector<Layout::Room> rooms(roster_.members.size());
    for (const Slot slot : roster_.slots()) {
      Layout::Room& room = rooms[index_of(slot)];
      room = {.used = used[index_of(slot)], .filling = roster_[slot].filling};
      if (!spaces_.contains(slot)) continue;
      DiskSpace space = spaces_.at(slot);
      space.free += freed[space.filesystem];
      space.free -= std::min(space.free, taken[space.filesystem]);
      room.set_share(Share::of(slot, space, roster_, filesystems));
      room.known = room.online = true;
    }
    return {context_.coders.of(roster_.recipe), roster_, std::move(rooms)};
  }

  /// An open object would be sealed first.
  void move(Layout& layout, const Objects::View& object) {
    auto record = std::make_shared<ObjectRecord>(*object.record);
    record->stripes = object.stripes();
    const Shards shards(context_, record);
    const std::optional<Move> planned = plan_move(layout, shards).value_or(std::nullopt);
    if (planned) {
      forecast_.bytes_moved += planned->bytes;
      for (const Slot slot : record->encoding->placement)
        layout.remove_shard(slot, record->stripes.shard_size());
      for (const Slot slot : planned->placement) layout.add_shard(slot, planned->shard_size);
    }
    if (record->sealed && record->stripes.count() == 0) return;
    note_pattern(planned && planned->recode ? layout.coder() : shards.coder(),
                 planned ? planned->placement : record->encoding->placement);
  }

  void note_pattern(const Coder& coder, const std::vector<Slot>& placement) {
    patterns_.emplace(coder.code().recipe(),
                      coder.roles_where([&](Role role) { return spaces_.contains(placement[role]); }));
  }

  void list_shifts(const std::vector<std::uint64_t>& used) {
    const Roster now = context_.pool.ledger().roster();
    for (const Slot slot : roster_.slots()) {
      const MemberRecord& member = roster_[slot];
      const bool joins = outline_.newcomers.contains(slot);
      const bool inherits = joins && index_of(slot) < now.members.size() && now[slot].tenure != Tenure::kGone;
      if (inherits)
        forecast_.disks.push_back({now[slot].path, member.group, held(slot).bytes, 0, false, true});
      forecast_.disks.push_back({member.path, member.group, joins ? 0 : held(slot).bytes,
                                 used[index_of(slot)], joins, member.tenure == Tenure::kLeaving});
    }
    std::ranges::stable_sort(forecast_.disks, {}, &Forecast::Shift::group);
  }

  void describe_pool(const std::vector<std::uint64_t>& used) {
    Health& after = forecast_.after;
    after.code = codec::to_string(roster_.recipe.spec);
    unsigned group = 0;
    for (const std::vector<Slot>& slots : roster_.groups()) {
      for (const Slot slot : slots) {
        DiskHealth& disk = after.disks.emplace_back(DiskHealth{.path = roster_[slot].path, .group = group});
        after.bytes_stored += disk.bytes_stored = used[index_of(slot)];
        if (!spaces_.contains(slot)) continue;
        disk.state = DiskState::kOnline;
        disk.device = spaces_.at(slot).device;
      }
      ++group;
    }

    after.can_lose_disks = after.can_lose_groups = ~0U;
    std::size_t searches = 0;
    for (const auto& [recipe, sound] : patterns_) {
      const codec::Tolerance tolerance = tolerance_of(context_.coders.of(recipe), sound, ++searches);
      after.can_lose_disks = std::min(after.can_lose_disks, tolerance.disks);
      after.can_lose_groups = std::min(after.can_lose_groups, tolerance.groups);
      after.exact = after.exact && tolerance.exact;
    }
  }

  static codec::Tolerance tolerance_of(const Coder& coder, const Roles& sound, std::size_t searches) {
    if (!coder.decodable(sound)) return {};
    const auto missing = static_cast<unsigned>((~sound).count());
    if (missing == 0 || searches <= kMostForecastSearches) return coder.tolerance(sound);
    const unsigned whole = coder.tolerance(Roles::full(sound.size())).disks;
    return {whole - std::min(whole, missing), 0, false};
  }

  const Context& context_;
  const Objects& objects_;
  const Outline& outline_;
  const Roster& roster_;
  const std::map<Slot, DiskSpace> spaces_;  // of the disks that would be online
  std::vector<Census::Holdings> before_;    // by slot; a new disk is behind by all that it inherits
  std::set<Census::Pattern> patterns_;
  Forecast forecast_;
};

}  // namespace

Forecast forecast(const Context& context, const Objects& objects, const Outline& outline) {
  return Forecaster(context, objects, outline).run();
}

}  // namespace lccr::backend
