#include "backend/repair/mending.h"

#include "backend/base/log.h"

namespace lccr::backend {

std::unique_ptr<StripeCheck> check_patiently(const Shards& shards, const Stripe& stripe,
                                             std::shared_ptr<StripeImage> begun) {
  using std::chrono::seconds;
  auto check = std::make_unique<StripeCheck>(shards, stripe, std::move(begun));
  for (Duration pause = seconds(1); check->shaky() && !check->hopeful() && pause <= seconds(4); pause *= 2) {
    shards.members().clock().sleep_for(pause);
    check = std::make_unique<StripeCheck>(shards, stripe);
  }
  return check;
}

void note_damage(Context& context, const Shards& shards, const Stripe& stripe, const StripeCheck& check) {
  if (context.pool.ledger().fenced()) return;  // the shards may be another writer's by now
  if (check.hopeful() || (check.lost().empty() && shards.record().damage.empty())) return;
  const ObjectId id = shards.record().id;
  const bool news = context.pool.ledger().edit([&](Catalog& catalog) {
    const SharedRecord record = catalog.find(id);
    if (!record || record->encoding->id != shards.record().encoding->id) return false;
    ObjectRecord edited = *record;
    edited.set_damage(stripe, check.lost());
    if (edited.damage == record->damage) return false;
    catalog.put(std::move(edited));
    return true;
  });
  if (!news || check.lost().empty()) return;
  report(Severity::kError, "part of {} cannot be decoded; 'lccrfs status' says what that costs",
         shards.record().name);
}

Status scrub_stripe(Context& context, const Shards& shards, const Stripe& stripe, ScrubRecord& tally,
                    std::shared_ptr<StripeImage> begun) {
  return mend_stripe(context, shards, stripe, *check_patiently(shards, stripe, std::move(begun)), tally);
}

Status mend_stripe(Context& context, const Shards& shards, const Stripe& stripe, const StripeCheck& check,
                   ScrubRecord& tally) {
  Patch patch(shards);
  for (Role role = 0; role < shards.code().chunks(); ++role) tally.bytes_checked += check.bytes_read(role);
  if (!check.hopeful()) tally.unrecoverable += check.lost_blocks();
  note_damage(context, shards, stripe, check);

  std::vector<std::uint64_t> mended(shards.code().chunks());
  for (const Role role : shards.holding(stripe.index)) {
    if (context.pool.ledger().writing() && check.reached(role)) mended[role] = check.mend(role, patch);
  }
  for (const Role role : patch.sync()) {
    if (mended[role] == 0) continue;
    tally.repaired += mended[role];
    patch.link(role)->meter()->note_mended(shards.record().encoding->id, stripe.shard_offset,
                                           stripe.chunk_size);
    report(Severity::kWarning, "mended {} bad blocks on disk {}", mended[role], shards.member(role).path());
  }
  if (!check.hopeful()) return {};
  return fail(EIO, "some data could not be checked without {}",
              shards.paths_and_cause(shards.holding(stripe.index) - check.answered()));
}

}  // namespace lccr::backend
