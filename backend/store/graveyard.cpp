#include "backend/store/graveyard.h"

#include <algorithm>

namespace lccr::backend {
namespace {

/// The slots on which `one` has a file that `other` has not.
std::vector<Slot> slots_apart(const Encoding& one, const Encoding& other) {
  std::vector<Slot> slots = one.placement;
  if (one.id == other.id) std::erase_if(slots, [&](Slot slot) { return other.uses(slot); });
  return slots;
}

}  // namespace

void Graveyard::bury(Catalog& catalog, ObjectId id) {
  const SharedRecord record = catalog.find(id);
  if (!record) return;
  catalog.erase(id);
  const std::lock_guard lock(mutex_);
  graves_.push_back({record->encoding, record->encoding->placement});
}

Status Graveyard::reserve(const Encoding& old, const SharedEncoding& next) {
  const std::lock_guard sweeping(sweep_mutex_);
  const std::lock_guard lock(mutex_);
  if (std::ranges::any_of(graves_, [&](const Grave& grave) { return grave.encoding->id == next->id; }))
    return fail(EAGAIN, "data that has just moved is still being read; run this again");
  graves_.push_back({next, slots_apart(*next, old)});
  return {};
}

void Graveyard::supplant(const SharedEncoding& old, const SharedEncoding& next) {
  const std::lock_guard lock(mutex_);
  const auto reserved = std::ranges::find(graves_, next, &Grave::encoding);
  LCCR_CHECK(reserved != graves_.end());
  *reserved = {old, slots_apart(*old, *next)};
}

std::set<EncodingId> Graveyard::encodings() const {
  const std::lock_guard lock(mutex_);
  std::set<EncodingId> ids;
  for (const Grave& grave : graves_) ids.insert(grave.encoding->id);
  return ids;
}

bool Graveyard::uses(Slot slot) const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(graves_, [&](const Grave& grave) { return grave.encoding->uses(slot); });
}

Status Graveyard::sweep() {
  const std::lock_guard sweeping(sweep_mutex_);
  const std::vector<Grave> unused = take_unused();
  if (unused.empty()) return {};
  // A writer that has taken the pool over may have moved a shard to the very file that is to go.
  Ledger& ledger = context_.pool.ledger();
  if (Status committed = ledger.writing() ? ledger.commit() : ledger.check_writable(); !committed) {
    const std::lock_guard lock(mutex_);
    graves_.insert(graves_.end(), unused.begin(), unused.end());
    return committed;
  }

  const Members& members = context_.pool.members();
  for (const Grave& grave : unused) {
    Batch batch = members.batch();
    for (const Slot slot : grave.slots) {
      if (const SharedLink link = members[slot].online()) batch.remove(link, grave.encoding->file());
    }
    batch.wait_for_most();
  }
  context_.pool.watch().measure();
  return {};
}

/// Two placements of one encoding share files, so a reader of either keeps both.
std::vector<Graveyard::Grave> Graveyard::take_unused() {
  const std::lock_guard lock(mutex_);
  std::set<EncodingId> in_use;
  for (const Grave& grave : graves_) {
    if (grave.encoding.use_count() > 1) in_use.insert(grave.encoding->id);
  }
  const auto unused = std::ranges::partition(
      graves_, [&](const Grave& grave) { return in_use.contains(grave.encoding->id); });
  std::vector<Grave> taken(unused.begin(), unused.end());
  graves_.erase(unused.begin(), unused.end());
  return taken;
}

}  // namespace lccr::backend
