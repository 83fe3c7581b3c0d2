#include "backend/pool/ledger.h"

#include <algorithm>

#include "backend/base/log.h"
#include "backend/pool/papers.h"

namespace lccr::backend {
namespace {

std::uint64_t stored_size_of(const Roster& roster) {
  WireWriter out;
  write_roster(out, roster);
  return out.bytes().size();
}

Failure catalog_is_full(std::uint64_t size) {
  return fail(ENOSPC, "the pool's catalog is full, at {} bytes; delete some data", size);
}

}  // namespace

/// One disk's part in a commit.
struct Ledger::Target {
  Slot slot{};
  DiskId disk;
  SharedLink link;
  std::uint64_t offset = 0;  // zero for a snapshot
  std::shared_ptr<const Blob> record;
  SharedCall call;
};

Ledger::Ledger(const Members& members, PoolId pool, Catalog catalog, const CatalogHead& head,
               std::uint64_t limit)
    : members_(members),
      pool_(pool),
      limit_(limit),
      head_(head),
      roster_size_(stored_size_of(catalog.roster())),
      edits_committed_(catalog.edits()),
      catalog_(std::move(catalog)) {}

Roster Ledger::roster() const {
  return read([](const Catalog& catalog) { return catalog.roster(); });
}

SharedRecord Ledger::find(ObjectId id) const {
  return read([&](const Catalog& catalog) { return catalog.find(id); });
}

std::vector<SharedRecord> Ledger::objects() const {
  return read([](const Catalog& catalog) {
    const auto records = std::views::values(catalog.objects());
    return std::vector(records.begin(), records.end());
  });
}

void Ledger::begin(Epoch epoch) { epoch_ = epoch; }

void Ledger::fence() {
  if (!fenced_.exchange(true)) report(Severity::kError, "{}", check_writable().error().message);
}

Status Ledger::check_writable() const {
  if (fenced_) return fail(EROFS, "the pool has been opened for writing elsewhere");
  if (!writing()) return fail(EROFS, "the pool is open read-only");
  const std::set<DiskId> online = members_.online();
  if (read([&](const Catalog& catalog) { return catalog.roster().is_majority(online); })) return {};
  return fail(EIO, "a majority of the disks is needed to write; bring back {}", members_.absentees());
}

std::uint64_t Ledger::snapshot_size() const { return roster_size_ + quota().used; }

Status Ledger::check_room() const {
  const std::uint64_t size = snapshot_size();
  return size < limit_ / 2 ? Status() : Status(catalog_is_full(size));
}

Ledger::Quota Ledger::quota() const {
  return {limit_ / 4 - std::min<std::uint64_t>(limit_ / 4, roster_size_),
          read([](const Catalog& catalog) { return catalog.census().record_bytes(); })};
}

Status Ledger::commit() {
  const std::uint64_t edits = read([](const Catalog& catalog) { return catalog.edits(); });
  if (edits_committed_ >= edits) return {};
  const std::lock_guard lock(commit_mutex_);
  return edits_committed_ >= edits ? Status{} : store_next();
}

Status Ledger::spread() {
  {
    const std::lock_guard lock(commit_mutex_);
    for (const Slot slot : members_.slots()) {
      const SharedLink link = members_[slot].online();
      if (link && !link->meter()->full && !is_current(slot, link)) return store_next();
    }
  }
  return commit();
}

Result<std::shared_ptr<const Blob>> Ledger::commit_and_copy() {
  const std::lock_guard lock(commit_mutex_);
  std::shared_ptr<const Blob> copy;
  LCCR_TRY(store_next(&copy));
  return copy;
}

Result<unsigned> Ledger::verify() {
  std::unique_lock lock(commit_mutex_);
  const CatalogHead stored = head_;
  std::vector<Slot> slots;
  std::vector<SharedLink> links;
  for (const Slot slot : members_.slots()) {
    SharedLink link = members_[slot].online();
    if (!link || !is_current(slot, link)) continue;
    slots.push_back(slot);
    links.push_back(std::move(link));
  }
  const PaperReader reader{pool_, [&] { return members_.batch(); },
                           [](Batch& batch) { batch.wait_for_most(); }};
  const std::vector<Papers> papers = reader.read(links);

  unsigned mended = 0;
  Batch batch = members_.batch();
  for (std::size_t i = 0; i < links.size(); ++i) {
    if (!links[i]->alive() || links[i]->obstacle()) continue;
    if (!papers[i].catalog || papers[i].head != stored) {
      copies_.erase(slots[i]);
      ++links[i]->meter()->checksum_errors;
      ++mended;
    }
    if (!papers[i].promise) {
      const Promise promise{{pool_, members_[slots[i]].id()}, epoch()};
      batch.put(links[i], kPromiseFile, std::make_shared<const Blob>(encode(promise)));
      ++mended;
    }
  }
  lock.unlock();
  batch.wait_for_most();
  LCCR_TRY(spread());
  return mended;
}

bool Ledger::is_current(Slot slot, const SharedLink& link) const {
  const auto copy = copies_.find(slot);
  return copy != copies_.end() && copy->second.link.lock() == link && copy->second.head == head_;
}

Status Ledger::store_next(std::shared_ptr<const Blob>* copy) {
  LCCR_TRY(check_writable());

  std::vector<Target> targets;
  Roster roster;
  Blob change;
  Blob snapshot;
  Format format;
  // Members change under the catalog's lock, so here each link is of the disk that the roster names.
  const std::uint64_t edits = edit([&](Catalog& catalog) {
    roster = catalog.roster();
    format = catalog.format();
    roster_size_ = stored_size_of(roster);
    const std::uint64_t snapshot_size = round_up(roster_size_ + catalog.census().record_bytes(), kPageSize);
    const bool rekeyed = catalog.key_edited();  // a chain would keep the old wrapped key
    change = catalog.take_change();
    for (const Slot slot : members_.slots()) {
      const SharedLink link = members_[slot].online();
      if (!link) continue;
      const std::uint64_t size = copies_[slot].size;
      // A full disk may yet have room for a change, where it has none for a second file.
      const bool long_chain = size > kLeastChain + 3 * snapshot_size && !link->meter()->full;
      const bool appendable =
          is_current(slot, link) && !rekeyed && !long_chain && size + change.size() < limit_ / 2;
      targets.push_back({slot, roster.members[index_of(slot)].id, link, appendable ? size : 0});
    }
    if (copy != nullptr || std::ranges::count(targets, 0U, &Target::offset) > 0)
      snapshot = catalog.snapshot();
    return catalog.edits();
  });

  head_ = head_.after(change, epoch());
  const auto appended = std::make_shared<const Blob>(encode_catalog_change(pool_, head_, change));
  const auto whole = std::make_shared<const Blob>(encode_catalog_snapshot(pool_, head_, snapshot, format));
  if (whole->size() >= limit_) return catalog_is_full(whole->size());
  for (Target& target : targets) target.record = target.offset == 0 ? whole : appended;
  deliver(targets, roster);

  std::set<DiskId> holders;
  bool full = false;
  for (const Target& target : targets) {
    full = full || target.link->meter()->full;
    if (!target.call->ok()) continue;
    holders.insert(target.disk);
    copies_[target.slot] = {target.link, head_, target.offset + target.record->size()};
    target.link->meter()->catalog_size = copies_[target.slot].size;
  }
  if (!roster.is_majority(holders)) {
    return fail(full ? ENOSPC : EIO, "only {} of {} disks took a change to the catalog; {}", holders.size(),
                members_.size(), full ? "make room on the full ones" : "bring back " + members_.absentees());
  }
  edits_committed_ = edits;
  if (copy != nullptr) *copy = whole;
  return {};
}

/// Leaves in each target the call that decides whether its disk holds the record.
void Ledger::deliver(std::vector<Target>& targets, const Roster& roster) const {
  const auto enough = [&] {
    std::set<DiskId> disks;
    for (const Target& target : targets) {
      if (target.call->ok()) disks.insert(target.disk);
    }
    return roster.is_majority(disks);
  };

  Batch writes = members_.batch();
  for (Target& target : targets) {
    target.call = target.offset == 0
                      ? writes.put(target.link, kCatalogFile, target.record)
                      : writes.write(target.link, kCatalogFile, target.offset, *target.record, target.record);
  }
  writes.wait_for_most(enough);

  Batch syncs = members_.batch();
  for (Target& target : targets) {
    if (target.offset != 0 && target.call->ok()) target.call = syncs.sync(target.link, kCatalogFile);
  }
  syncs.wait_for_most(enough);
}

}  // namespace lccr::backend
