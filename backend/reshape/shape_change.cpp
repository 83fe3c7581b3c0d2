#include "backend/reshape/shape_change.h"

#include <algorithm>

#include "backend/base/log.h"
#include "backend/pool/founding.h"
#include "backend/pool/reserves.h"
#include "backend/reshape/forecast.h"
#include "codec/families/family.h"

namespace lccr::backend {
namespace {

/// The most that a pool file lists.
constexpr std::size_t kMostDisks = 1024;

bool ends_in_global_parities(const codec::Spec& spec) {
  return codec::construction_of(spec.family).layout == codec::Layout::kGlobal;
}

codec::Tolerance tolerance_of(const Coder& coder) {
  return coder.tolerance(Roles::full(coder.code().chunks()));
}

/// Works out the roster that a change leads to, and then makes it the pool's.
class Proposal {
 public:
  Proposal(Context& context, Objects& objects, ShapeChange change = {})
      : context_(context),
        objects_(objects),
        pool_(context.pool),
        change_(std::move(change)),
        before_(pool_.ledger().roster()),
        after_(before_),
        spec_(change_.code.value_or(before_.recipe.spec)) {}

  Status draw_up() {
    if (!change_.add.empty()) LCCR_TRY(add_disks());
    for (const std::string& disk : change_.remove) LCCR_TRY(remove_disk(disk));
    LCCR_TRY(choose_code());
    return check_fit(context_, objects_, outline());
  }

  /// A new disk gets only what its member holds, so it is not marked as filling.
  Status draw_up(std::span<const Successor> trades) {
    for (const Successor& trade : trades) {
      enrol(LCCR_TRY(examine(trade.site.location)), before_[trade.slot].group, before_[trade.slot].filling);
      after_[trade.slot].tenure = Tenure::kLeaving;
      after_[trade.slot].filling = false;
    }
    return {};
  }

  [[nodiscard]] Outline outline() const {
    Outline outline{after_};
    for (const auto& [slot, newcomer] : newcomers_)
      outline.newcomers[slot] = std::make_shared<Link>(newcomer.disk);
    return outline;
  }

  Status enact() {
    const DiskClaim::Intake intake = pool_.claim().begin_intake();
    LCCR_TRY(prepare_newcomers());
    objects_.edit([&](Catalog& catalog) {
      Roster roster = catalog.roster();  // paths and error counts may have changed since
      if (!newcomers_.empty() && roster.former.empty()) roster.former = roster.voters();
      roster.recipe = after_.recipe;
      roster.members.resize(after_.members.size());
      for (const auto& [slot, newcomer] : newcomers_) {
        roster[slot] = after_[slot];
        seat(slot, newcomer);
      }
      for (const Slot slot : after_.slots()) {
        roster[slot].group = after_[slot].group;
        roster[slot].tenure = after_[slot].tenure;
        roster[slot].filling = after_[slot].filling;
      }
      catalog.set_roster(std::move(roster));
    });
    // They may outlast every disk that is locked now, and a busy pool never claims its disks anew.
    const auto seated = std::views::keys(newcomers_);
    pool_.claim().lock_applicants(std::vector(seated.begin(), seated.end()), pool_.members().timeout());
    pool_.watch().measure();
    return pool_.save_members(true);
  }

 private:
  Status choose_code() {
    const Coder& old = context_.coders.of(before_.recipe);
    if (spec_ == before_.recipe.spec && after_.fits(old.code())) return {};
    std::vector<unsigned> sizes;
    for (const auto& group : after_.groups()) sizes.push_back(static_cast<unsigned>(group.size()));
    if (sizes.empty()) return fail(EINVAL, "that would leave the pool no disk");
    if (!change_.code && sizes.size() == before_.recipe.groups) return too_narrow();

    const Result<codec::Recipe> recipe = codec::fit(spec_, sizes);
    if (!recipe) return fail(EINVAL, "the code would not fit the disks: {}", recipe.error().message);
    after_.recipe = *recipe;
    const codec::Tolerance had = tolerance_of(old);
    const codec::Tolerance has = tolerance_of(*LCCR_TRY(context_.coders.learn(*recipe)));
    // A lower bound counts as it stands: `status` could promise no more than that afterwards.
    if (change_.code || (has.disks >= had.disks && has.groups >= had.groups)) return {};
    return fail(EINVAL,
                "on {} groups {} {} the loss of {} disks or {} groups, and the pool now that of {} or {}; "
                "name the code that you want with --code",
                sizes.size(), codec::to_string(spec_), has.exact ? "survives" : "is proven only to survive",
                has.disks, has.groups, had.disks, had.groups);
  }

  [[nodiscard]] Failure too_narrow() const {
    const std::vector<std::vector<Slot>> groups = after_.groups();
    const std::vector<unsigned> widths = codec::group_sizes(before_.recipe);
    std::size_t index = 0;
    while (groups[index].size() >= widths[index]) ++index;
    const unsigned number = after_[groups[index].front()].group;

    const std::vector<Census::Holdings> holdings = objects_.holdings();
    std::uint64_t bytes = 0;
    for (const Slot slot : before_.slots()) {
      if (after_[slot].group == number && after_[slot].tenure == Tenure::kLeaving)
        bytes += holdings[index_of(slot)].bytes;
    }
    return fail(
        EINVAL,
        "group {0} would be left with {1} disks, and {2} needs {3}; first add disks with space for {4} MiB "
        "to group {0}, or use `lccrfs replace`",
        number, groups[index].size(), codec::to_string(spec_), widths[index], divide_up(bytes, kMiB));
  }

  /// A disk with no catalog has no vote. So without this, a crash could leave the new set no majority.
  Status prepare_newcomers() {
    if (newcomers_.empty()) return {};
    const auto disks = std::views::values(newcomers_);
    const auto catalog = LCCR_TRY(pool_.ledger().commit_and_copy());
    LCCR_TRY(found_disks(pool_.members().clock(), std::vector(disks.begin(), disks.end()),
                         pool_.ledger().epoch(), catalog));
    for (const Newcomer& newcomer : disks) pool_.watch().add({newcomer.location, newcomer.disk});
    return {};
  }

  /// It is online from the moment that it is a member, since writes may need it at once.
  void seat(Slot slot, const Newcomer& newcomer) {
    pool_.members().assign(slot, after_[slot]);
    Member& member = pool_.members()[slot];
    member.arrive(newcomer.location, newcomer.disk, encode(newcomer.label));
    const SharedLink link = member.readable();
    if (!link) return;   // the watch has seen it go already
    link->note_audit();  // it was found to hold no shards
    link->admit();
  }

  Status add_disks() {
    std::vector<Slot> known;
    std::vector<Newcomer> fresh;
    for (const std::string& location : change_.add) {
      if (std::ranges::count(change_.add, location) > 1) return fail(EINVAL, "{} is named twice", location);
      if (const auto slot = pool_.members().find(location)) {
        known.push_back(*slot);
      } else {
        fresh.push_back(LCCR_TRY(examine(location)));
      }
    }
    if (fresh.empty()) return keep_disks(known);
    if (!known.empty())
      return fail(EEXIST, "{} is a disk of this pool already; leave it out", before_[known.front()].path);
    if (before_.slots().size() + fresh.size() > kMostDisks)
      return fail(EINVAL, "a pool has at most {} disks", kMostDisks);

    const unsigned group = LCCR_TRY(change_.group ? check_group(*change_.group) : open_group());
    for (Newcomer& newcomer : fresh) enrol(std::move(newcomer), group, true);
    return {};
  }

  void enrol(Newcomer newcomer, unsigned group, bool filling) {
    const auto vacant = std::ranges::find(after_.members, Tenure::kGone, &MemberRecord::tenure);
    const auto slot = static_cast<Slot>(vacant - after_.members.begin());
    if (vacant == after_.members.end()) after_.members.emplace_back();
    after_[slot] = {.id = newcomer.label.disk, .group = group, .path = newcomer.location, .filling = filling};
    newcomers_[slot] = std::move(newcomer);
  }

  Result<Newcomer> examine(const std::string& location) const {
    Environment& environment = pool_.environment();
    Newcomer newcomer{location, environment.disk_at(location), {pool_.id(), environment.random_id<DiskId>()}};
    const Vacancy vacancy =
        LCCR_TRY(examine_vacancy(pool_.members().batch(), location, std::make_shared<Link>(newcomer.disk)));
    if (vacancy.objection && !vacancy.is_leftover_of(pool_.id(), before_)) return Failure(*vacancy.objection);
    return newcomer;
  }

  /// The same change again, or one that calls off a removal.
  Status keep_disks(const std::vector<Slot>& slots) {
    const unsigned group = change_.group.value_or(before_[slots.front()].group);
    const auto in_group = [&](Slot slot) { return before_[slot].group == group; };
    const bool whole_group = std::cmp_equal(std::ranges::count_if(before_.slots(), in_group), slots.size());
    for (const Slot slot : slots) {
      const MemberRecord& member = before_[slot];
      if (!in_group(slot) || (!change_.group && !whole_group))
        return fail(EEXIST, "{} is a disk of this pool already, in group {}", member.path, member.group);
      if (!pool_.members()[slot].present()) {
        return fail(EEXIST,
                    "{} is the path of a disk of this pool that is absent; `lccrfs replace` rebuilds it",
                    member.path);
      }
      after_[slot].tenure = Tenure::kStaying;
      after_[slot].filling = true;
    }
    return {};
  }

  Result<unsigned> check_group(unsigned group) const {
    if (group < before_.group_count()) return group;
    return fail(EINVAL, "there is no group {}: this pool has groups 0 to {}, and --new-group makes another",
                group, before_.group_count() - 1);
  }

  /// A group of global parities stays the last.
  Result<unsigned> open_group() {
    if (!ends_in_global_parities(spec_) || !ends_in_global_parities(before_.recipe.spec))
      return before_.group_count();
    const unsigned group = before_[before_.groups().back().front()].group;
    for (MemberRecord& member : after_.members) member.group += member.group >= group ? 1 : 0;
    return group;
  }

  Status remove_disk(const std::string& disk) {
    if (!pool_.members().find(disk) && std::ranges::count(before_.removed(), disk) > 0) return {};
    after_[LCCR_TRY(pool_.members().named(disk))].tenure = Tenure::kLeaving;
    return {};
  }

  Context& context_;
  Objects& objects_;
  Pool& pool_;
  const ShapeChange change_;
  const Roster before_;
  Roster after_;
  const codec::Spec spec_;
  std::map<Slot, Newcomer> newcomers_;
};

/// Its catalog names the pool's other disks, and may hold a wrapped key. Only the label cannot be taken back.
void clear_papers(const Members& members, const std::shared_ptr<Disk>& disk, const Blob& label) {
  disk->attach(label);
  const auto link = std::make_shared<Link>(disk);
  Batch batch = members.batch();
  for (const char* file : {kCatalogFile, kPromiseFile}) batch.remove(link, file);
  batch.wait_or_give_up(kStragglerPatience);
  if (link->alive()) give_back_reserve(members.clock(), *disk);
  disk->detach();
}

/// A change of members is one disk here, so every majority of the disks that stay shares a disk with every
/// majority of the old set. Asking for both would count the leaver against the pool until the change is
/// stored.
Status release(Context& context, Objects& objects, Slot slot) {
  Pool& pool = context.pool;
  LCCR_TRY(pool.save_members(false));  // ends any earlier change of members
  const std::string path = pool.members()[slot].path();
  const Blob label = pool.members()[slot].label();
  const bool present = pool.members()[slot].present();
  const bool online_until_now = pool.members()[slot].online() != nullptr;
  const bool released = LCCR_TRY(objects.edit([&](Catalog& catalog) -> Result<bool> {
    if (catalog.census().of(slot).shards > 0 || objects.graveyard().uses(slot)) return false;
    Roster roster = catalog.roster();
    roster.strike_off(slot);
    std::set<DiskId> online = pool.members().online();
    online.erase(roster[slot].id);
    if (!roster.is_majority(online)) {
      return fail(EIO, "without {} the pool would have no majority; bring back {}", path,
                  pool.members().absentees());
    }
    pool.members().assign(slot, roster[slot]);
    catalog.set_roster(std::move(roster));
    return true;
  }));
  if (!released) return {};
  const std::shared_ptr<Disk> disk = pool.watch().forget(slot, present ? std::optional(path) : std::nullopt);
  LCCR_TRY(pool.save_members(true));
  if (disk && online_until_now) clear_papers(pool.members(), disk, label);
  report(Severity::kInfo, "disk {} has left the pool", path);
  return {};
}

}  // namespace

Status change_shape(Context& context, Objects& objects, Upkeep& upkeep, const ShapeChange& change,
                    const Pace& pace) {
  LCCR_TRY(context.pool.ledger().check_writable());
  Pacer pacer(context, pace);
  const auto turn = LCCR_TRY(upkeep.await_turn(pacer));
  context.pool.watch().poll();
  LCCR_TRY(upkeep.take_in_disks());

  const std::lock_guard lock(context.membership);
  LCCR_TRY(context.pool.save_members(false));  // ends any earlier change of members
  Proposal proposal(context, objects, change);
  LCCR_TRY(proposal.draw_up());
  return proposal.enact();
}

Result<Forecast> forecast_shape(Context& context, Objects& objects, const ShapeChange& change) {
  Proposal proposal(context, objects, change);
  LCCR_TRY(proposal.draw_up());
  return forecast(context, objects, proposal.outline());
}

Status begin_trades(Context& context, Objects& objects, std::span<const Successor> trades) {
  const std::lock_guard lock(context.membership);
  LCCR_TRY(context.pool.save_members(false));  // ends any earlier change of members
  Proposal proposal(context, objects);
  LCCR_TRY(proposal.draw_up(trades));
  return proposal.enact();
}

Result<Outline> outline_trades(Context& context, Objects& objects, std::span<const Successor> trades) {
  Proposal proposal(context, objects);
  LCCR_TRY(proposal.draw_up(trades));
  return proposal.outline();
}

Status release_leavers(Context& context, Objects& objects, Upkeep& upkeep, Pacer& pacer) {
  const auto leavers = [&] {
    const Roster roster = context.pool.ledger().roster();
    std::vector<Slot> slots = roster.slots();
    std::erase_if(slots, [&](Slot slot) { return roster[slot].tenure != Tenure::kLeaving; });
    // Absent ones first: each that goes makes a majority easier.
    std::ranges::stable_partition(slots, [&](Slot slot) { return !context.pool.members()[slot].online(); });
    return slots;
  };
  if (leavers().empty()) return {};
  LCCR_TRY(objects.graveyard().sweep());
  const auto turn = LCCR_TRY(upkeep.await_turn(pacer));
  const std::lock_guard lock(context.membership);
  for (const Slot slot : leavers()) LCCR_TRY(release(context, objects, slot));
  return {};
}

}  // namespace lccr::backend
