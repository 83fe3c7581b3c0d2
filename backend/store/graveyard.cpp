#include "backend/store/graveyard.h"

#include <algorithm>

namespace lccr::backend {

void Graveyard::bury(Catalog& catalog, ObjectId id) {
  const SharedRecord record = catalog.find(id);
  if (!record) return;
  catalog.erase(id);
  const std::lock_guard lock(mutex_);
  graves_.push_back(record->encoding);
}

bool Graveyard::holds(const EncodingId& encoding) const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(graves_, [&](const Grave& grave) { return grave->id == encoding; });
}

Status Graveyard::sweep() {
  const std::lock_guard sweeping(sweep_mutex_);
  const std::vector<Grave> unused = take_unused();
  if (unused.empty()) return {};
  if (Status committed = context_.pool.ledger().commit(); !committed) {
    const std::lock_guard lock(mutex_);
    graves_.insert(graves_.end(), unused.begin(), unused.end());
    return committed;
  }

  const Members& members = context_.pool.members();
  for (const Grave& grave : unused) {
    Batch batch = members.batch();
    for (const Slot slot : grave->placement) {
      if (const SharedLink link = members[slot].online()) batch.remove(link, grave->file());
    }
    batch.wait_for_most();
  }
  context_.pool.watch().measure();
  return {};
}

std::vector<Graveyard::Grave> Graveyard::take_unused() {
  const std::lock_guard lock(mutex_);
  const auto unused =
      std::ranges::partition(graves_, [](const Grave& grave) { return grave.use_count() > 1; });
  std::vector<Grave> taken(unused.begin(), unused.end());
  graves_.erase(unused.begin(), unused.end());
  return taken;
}

}  // namespace lccr::backend
