#include "backend/store/context.h"

#include <algorithm>

namespace lccr::backend {

Context::Context(Environment& environment, const StoreOptions& options, Survey survey, Coders codes)
    : pool(environment, options, std::move(survey)), coders(std::move(codes)) {
  pool.members().set_enough([this](const std::set<Slot>& slots) { return can_work_with(slots); });
}

bool Context::can_work_with(const std::set<Slot>& slots) const {
  std::set<DiskId> disks;
  for (const Slot slot : slots) disks.insert(pool.members()[slot].id());
  if (pool.ledger().writing() && !pool.ledger().roster().is_majority(disks)) return false;

  return std::ranges::all_of(pool.ledger().objects(), [&](const SharedRecord& object) {
    const Coder& coder = coders.of(object->encoding->recipe);
    const auto sound = [&](Role role) {
      return slots.contains(object->encoding->placement[role]) && !object->lags.contains(role);
    };
    return (object->sealed && object->stripes.count() == 0) || coder.decodable(coder.roles_where(sound));
  });
}

}  // namespace lccr::backend
