#include "backend/repair/membership.h"

#include "backend/store/assessment.h"

namespace lccr::backend {

Status Membership::offline(std::span<const std::string> disks) {
  const std::lock_guard lock(context_.membership);
  LCCR_TRY(context_.pool.ledger().check_writable());
  const std::vector<Slot> slots = LCCR_TRY(slots_of(disks));
  LCCR_TRY(check_can_spare(context_, objects_, slots));
  context_.pool.set_offline(slots, true);
  return context_.pool.ledger().commit();
}

Status Membership::online(std::span<const std::string> disks) {
  Pool& pool = context_.pool;
  const std::lock_guard lock(context_.membership);
  if (!pool.ledger().writing()) return pool.ledger().check_writable();
  const std::vector<Slot> slots = LCCR_TRY(slots_of(disks));
  for (const Slot slot : slots) {
    if (!pool.ledger().roster().dead.contains(pool.members()[slot].id())) continue;
    return fail(EINVAL, "{} was declared dead by force; empty it and replace it",
                pool.members()[slot].path());
  }
  return upkeep_.put_online(slots);
}

Result<std::vector<Slot>> Membership::slots_of(std::span<const std::string> disks) const {
  std::vector<Slot> slots;
  for (const std::string& disk : disks) slots.push_back(LCCR_TRY(context_.pool.members().named(disk)));
  return slots;
}

}  // namespace lccr::backend
