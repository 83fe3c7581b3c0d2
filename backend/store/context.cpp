#include "backend/store/context.h"

#include <algorithm>

namespace lccr::backend {

Context::Context(Environment& environment, const StoreOptions& options, Survey survey, Coders codes)
    : pool(environment, options, std::move(survey)),
      coders(std::move(codes)),
      heal_after(options.heal_after) {
  pool.members().set_enough([this](const std::set<Slot>& slots) { return can_work_with(slots); });
}

std::vector<Standing> Context::standings(const std::set<Slot>& slots) const {
  std::set<std::pair<codec::Recipe, Roles>> distinct;
  pool.ledger().read([&](const Catalog& catalog) {
    const Census& census = catalog.census();
    if (census.patterns().empty()) return;
    // In wide groups there are about as many patterns as objects, so a whole pool is spared the walk.
    const auto no_loss = [&](Slot slot) { return slots.contains(slot) || census.of(slot).shards == 0; };
    if (census.lagging().empty() && std::ranges::all_of(catalog.roster().slots(), no_loss)) {
      for (const auto& [recipe, use] : census.codes())
        distinct.emplace(recipe, Roles::full(coders.of(recipe).code().chunks()));
      return;
    }
    for (const auto& [pattern, count] : census.patterns()) {
      Roles sound(pattern.placement.size());
      for (Role role = 0; role < sound.size(); ++role) {
        if (slots.contains(pattern.placement[role])) sound.insert(role);
      }
      for (const Role role : pattern.lagging) sound.erase(role);
      distinct.emplace(pattern.recipe, std::move(sound));
    }
  });
  std::vector<Standing> all;
  all.reserve(distinct.size());
  for (const auto& [recipe, sound] : distinct) all.push_back({&coders.of(recipe), sound});
  return all;
}

bool Context::can_work_with(const std::set<Slot>& slots) const {
  std::set<DiskId> disks;
  for (const Slot slot : slots) disks.insert(pool.members()[slot].id());
  if (pool.ledger().writing() && !pool.ledger().roster().is_majority(disks)) return false;

  return std::ranges::all_of(standings(slots), &Standing::decodable);
}

}  // namespace lccr::backend
