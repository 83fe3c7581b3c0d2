#include "backend/store/context.h"

#include <algorithm>

namespace lccr::backend {

Context::Context(Environment& environment, const StoreOptions& options, Survey survey, Coders codes)
    : pool(environment, options, std::move(survey)),
      coders(std::move(codes)),
      heal_after(options.heal_after),
      unsynced_memory(options.unsynced_memory) {
  pool.members().set_enough([this](const std::set<Slot>& slots) { return can_work_with(slots); });
}

std::vector<Standing> Context::standings(const std::set<Slot>& slots) const {
  return pool.ledger().read([&](const Catalog& catalog) {
    std::set<Slot> absent;
    for (const Slot slot : catalog.roster().slots()) {
      if (!slots.contains(slot)) absent.insert(slot);
    }
    std::vector<Standing> all;
    for (const auto& [pattern, count] : catalog.census().patterns(absent, catalog.objects())) {
      all.push_back({&coders.of(pattern.first), pattern.second});
    }
    return all;
  });
}

bool Context::can_work_with(const std::set<Slot>& slots) const {
  std::set<DiskId> disks;
  for (const Slot slot : slots) disks.insert(pool.members()[slot].id());
  if (pool.ledger().writing() && !pool.ledger().roster().is_majority(disks)) return false;

  return std::ranges::all_of(standings(slots), &Standing::decodable);
}

}  // namespace lccr::backend
