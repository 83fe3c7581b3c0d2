#include "backend/repair/audit.h"

#include <map>
#include <set>

namespace lccr::backend {
namespace {

struct Listing {
  SharedLink link;
  Reply<std::vector<FileInfo>> reply;
  std::map<EncodingId, std::uint64_t> shard_sizes;
};

using Listings = std::map<Slot, Listing>;

void list_shards(const Members& members, Listings& listings) {
  Batch batch = members.batch();
  for (auto& [slot, listing] : listings) listing.reply = batch.list(listing.link);
  batch.wait_for_most();
  for (auto& [slot, listing] : listings) {
    // A listing follows the path, so it is of this disk only if the label is still there after it.
    if (listing.reply.call->ok()) {
      for (const FileInfo& file : *listing.reply.value) {
        if (const auto encoding = Encoding::of_file(file.name)) listing.shard_sizes[*encoding] = file.size;
      }
    } else {
      const Error& error = listing.reply.call->error();
      listing.link->cut({error.code == ENOENT ? ENODEV : error.code, error.message});
    }
  }

  Batch check = members.batch();
  std::map<Slot, Reply<Blob>> labels;
  for (const auto& [slot, listing] : listings) labels[slot] = check.read_label(listing.link);
  check.wait_for_most();
  for (const auto& [slot, label] : labels) {
    if (!label.call->ok() || *label.value != members[slot].label())
      label.call->link().cut({ENODEV, "it is missing"});
  }
  std::erase_if(listings, [](const auto& entry) { return !entry.second.link->alive(); });
}

void note_short_shards(Catalog& catalog, const Shards& shards, const StripeMap& stripes,
                       const Listings& listings) {
  const ObjectRecord& record = shards.record();
  const SharedRecord latest = catalog.find(record.id);
  if (!latest || latest->encoding->id != record.encoding->id) return;
  for (Role role = 0; role < record.encoding->placement.size(); ++role) {
    const auto listing = listings.find(record.encoding->placement[role]);
    if (listing == listings.end() || latest->encoding->placement[role] != listing->first) continue;
    const auto size = listing->second.shard_sizes.find(record.encoding->id);
    std::uint32_t held = stripes.within(size == listing->second.shard_sizes.end() ? 0 : size->second);
    while (held < stripes.count() && !Shape::of(shards.code(), stripes.at(held)))
      ++held;  // a gap is not written
    if (held < stripes.count() && !record.lacks(role, held)) catalog.note_lag(record.id, role, held);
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
    for (const auto& [encoding, size] : listing.shard_sizes) {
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

  // What should be there is fixed first: objects grow while the disks are listed.
  std::vector<std::pair<SharedRecord, StripeMap>> expected;
  for (const Objects::View& object : objects.views()) expected.emplace_back(object.record, object.stripes());
  list_shards(members, listings);
  context.pool.ledger().edit([&](Catalog& catalog) {
    for (const auto& [record, stripes] : expected)
      note_short_shards(catalog, {context, record}, stripes, listings);
  });
  for (const auto& [slot, listing] : listings) listing.link->note_audit();
  return context.pool.ledger().writing() ? remove_orphans(context, objects, listings) : Status{};
}

}  // namespace lccr::backend
