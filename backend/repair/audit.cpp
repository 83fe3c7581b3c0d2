#include "backend/repair/audit.h"

#include <functional>
#include <map>
#include <set>

namespace lccr::backend {
namespace {

constexpr Duration kPatrolPatience = std::chrono::seconds(1);

struct Listing {
  SharedLink link;
  Reply<std::vector<FileInfo>> reply;
  std::map<EncodingId, FileInfo> shards;
  unsigned short_shards = 0;
};

using Listings = std::map<Slot, Listing>;
using Wait = std::function<void(Batch&)>;

/// Drops the listings that did not come.
void list_shards(const Members& members, Listings& listings, const Wait& wait) {
  Batch batch = members.batch();
  for (auto& [slot, listing] : listings) listing.reply = batch.list(listing.link);
  wait(batch);
  std::erase_if(listings, [](const auto& entry) { return entry.second.reply.call->pending(); });
  for (auto& [slot, listing] : listings) {
    if (listing.reply.call->ok()) {
      for (FileInfo& file : *listing.reply.value) {
        if (const auto encoding = Encoding::of_file(file.name)) listing.shards[*encoding] = std::move(file);
      }
    } else {
      const Error& error = listing.reply.call->error();
      listing.link->cut({error.code == ENOENT ? ENODEV : error.code, error.message});
    }
  }

  // A listing follows the path, so it is of this disk only if the label is still there after it.
  Batch check = members.batch();
  std::map<Slot, Reply<Blob>> labels;
  for (const auto& [slot, listing] : listings) labels[slot] = check.read_label(listing.link);
  wait(check);
  for (const auto& [slot, label] : labels) {
    if (label.call->pending()) {
      listings.erase(slot);
    } else if (!label.call->ok() && label.call->error().code != ENOENT) {
      label.call->link().cut(label.call->error());
    } else if (!label.call->ok() || *label.value != members[slot].label()) {
      label.call->link().cut({ENODEV, "it is missing"});
    }
  }
  std::erase_if(listings, [](const auto& entry) { return !entry.second.link->alive(); });
}

/// How many stripes a shard holds from its start.
std::uint32_t stripes_held(const codec::Code& code, const StripeMap& stripes, const FileInfo& file) {
  std::uint32_t held = stripes.within(file.size);
  while (held < stripes.count() && !Shape::of(code, stripes.at(held))) ++held;  // a gap is not written
  if (!file.first_hole) return held;

  // A sparse copy of a sound shard may have a hole too, but only past the header of a chunk's last block.
  const Stripe holed = stripes.at(stripes.within(*file.first_hole));
  const auto shape = holed.index < held ? Shape::of(code, holed) : std::nullopt;
  if (!shape) return held;
  const std::uint64_t last_block =
      (code.cells_per_chunk() - 1) * shape->cell_size + (shape->blocks() - 1) * kBlockSize;
  return *file.first_hole - holed.shard_offset <= last_block ? holed.index : held;
}

void note_short_shards(Catalog& catalog, const Shards& shards, const StripeMap& stripes, Listings& listings) {
  const ObjectRecord& record = shards.record();
  const SharedRecord latest = catalog.find(record.id);
  if (!latest || latest->encoding->id != record.encoding->id) return;
  for (Role role = 0; role < record.encoding->placement.size(); ++role) {
    const auto listing = listings.find(record.encoding->placement[role]);
    if (listing == listings.end() || latest->encoding->placement[role] != listing->first) continue;
    const auto file = listing->second.shards.find(record.encoding->id);
    const std::uint32_t held = stripes_held(shards.code(), stripes,
                                            file == listing->second.shards.end() ? FileInfo{} : file->second);
    if (held == stripes.count() || record.lacks(role, held)) continue;
    if (!latest->lacks(role, held)) ++listing->second.short_shards;
    catalog.note_lag(record.id, role, held);
  }
}

std::optional<Error> find_denial(const std::string& path, const Listing& listing) {
  for (const auto& [encoding, file] : listing.shards) {
    if (file.denied)
      return fail(EACCES, "cannot open {}/{}: {}", path, file.name, describe_errno(EACCES)).value();
  }
  return std::nullopt;
}

void compare_with_catalog(Context& context, Objects& objects, Listings& listings, const Wait& wait) {
  const Members& members = context.pool.members();
  // What should be there is fixed first: objects grow while the disks are listed.
  std::vector<std::pair<SharedRecord, StripeMap>> expected;
  for (const Objects::View& object : objects.views()) expected.emplace_back(object.record, object.stripes());
  list_shards(members, listings, wait);
  for (const auto& object : expected) {
    const Shards shards(context, object.first);
    context.pool.ledger().edit(
        [&](Catalog& catalog) { note_short_shards(catalog, shards, object.second, listings); });
  }
  for (const auto& [slot, listing] : listings) {
    listing.link->set_obstacle(find_denial(members[slot].path(), listing));
    listing.link->note_audit();
  }
}

Status remove_orphans(Context& context, Objects& objects, const Listings& listings) {
  // Both in one moment, since a move passes an encoding from the graveyard to the catalog.
  std::map<EncodingId, std::shared_ptr<const Encoding>> live;
  const std::set<EncodingId> buried = context.pool.ledger().read([&](const Catalog& catalog) {
    for (const auto& [id, record] : catalog.objects()) live[record->encoding->id] = record->encoding;
    return objects.graveyard().encodings();
  });
  LCCR_TRY(context.pool.ledger().commit());  // an object's removal or move must count before its shards go

  bool removed = false;
  for (const auto& [slot, listing] : listings) {
    Batch batch = context.pool.members().batch();
    for (const auto& [encoding, file] : listing.shards) {
      const auto owner = live.find(encoding);
      if ((owner != live.end() && owner->second->uses(slot)) || buried.contains(encoding)) continue;
      batch.remove(listing.link, Encoding{encoding}.file());
      removed = true;
    }
    batch.wait();
  }
  if (removed) context.pool.watch().measure();
  return {};
}

}  // namespace

Status audit(Context& context, Objects& objects) {
  const Members& members = context.pool.members();
  Listings listings;
  for (const Slot slot : members.slots()) {
    SharedLink link = members[slot].online();
    if (link && (members[slot].wants_audit.exchange(false) || !link->audited()))
      listings[slot] = {std::move(link)};
  }
  if (listings.empty()) return {};

  compare_with_catalog(context, objects, listings, [](Batch& batch) { batch.wait_for_most(); });
  return context.pool.ledger().writing() ? remove_orphans(context, objects, listings) : Status{};
}

bool patrol(Context& context, Objects& objects) {
  const Members& members = context.pool.members();
  Listings listings;
  for (const Slot slot : members.slots()) {
    SharedLink link = members[slot].online();
    if (!link || !link->audited()) continue;
    // Nobody else has files in a guarded place.
    if (link->obstacle() || (members[slot].take_changed() && !link->disk().guarded()))
      listings[slot] = {std::move(link)};
  }
  if (listings.empty()) return false;

  const Listings asked = listings;
  compare_with_catalog(context, objects, listings, [](Batch& batch) { batch.wait_at_most(kPatrolPatience); });
  for (const auto& [slot, listing] : asked) {
    if (!listings.contains(slot)) members[slot].wants_audit = true;  // which waits as long as it takes
  }
  for (const auto& [slot, listing] : listings) {
    if (listing.short_shards == 0) continue;
    // The disk must also let go of what it has open, or the rebuild would write to files that have no name.
    listing.link->cut({kFileLost, fmt::format("another program deleted or shortened {} of its shards",
                                              listing.short_shards)});
  }
  return true;
}

}  // namespace lccr::backend
