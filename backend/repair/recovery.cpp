#include "backend/repair/recovery.h"

#include "backend/base/log.h"
#include "backend/repair/stripe_check.h"
#include "backend/repair/stripe_search.h"

namespace lccr::backend {
namespace {

Failure needs_disks(const Shards& shards, const Roles& present) {
  return fail(EIO,
              "the pool was not closed, and too few disks are there to tell where its data ends; bring back "
              "some of {}",
              shards.paths_of(~present));
}

Result<Ending> find_ending(const Shards& shards, bool force) {
  const FoundStripes found = search_stripes(shards);
  Ending ending{.id = shards.record().id, .gaps = found.gaps};
  Roles witnesses = found.answered;
  bool doubtful = false;
  std::uint32_t cut = 0;
  for (; cut < found.stripes.count(); ++cut) {
    const Stripe stripe = found.stripes.at(cut);
    if (stripe.end() <= found.acknowledged) {
      ending.tail = cut + 1;
    } else if (const StripeCheck check(shards, stripe); !check.whole()) {
      witnesses &= check.answered();
      doubtful = check.hopeful();
      break;
    }
  }
  ending.stripes = found.stripes.first(cut);
  if (ending.stripes.size() < found.acknowledged) {  // a gap that was acknowledged in part
    ending.stripes.append(found.acknowledged - ending.stripes.size(), found.stripes.at(cut).chunk_size);
    ending.tail = ++cut;
  }

  // An acknowledged stripe is whole on every disk that the catalog counts on for it, and those can decode it.
  // So the next stripe was never acknowledged if they could not, or if enough of them are here and lack it.
  const Coder& coder = shards.coder();
  const Roles counted_on = shards.holding(cut);
  const bool proven =
      coder.decodable(counted_on) ? coder.decodable(counted_on & witnesses) : coder.decodable(witnesses);
  if (!proven && !force) return needs_disks(shards, witnesses);
  if (doubtful || !proven) {
    ending.doubt = fmt::format(
        "the last {} bytes of {} are torn or rotten on the disks present, and are dropped "
        "without asking {}",
        found.stripes.size() - ending.stripes.size(), shards.record().name, shards.paths_of(~witnesses));
  }
  return ending;
}

/// Returns the roles that durably hold the whole tail.
Result<Roles> mend_tail(const Shards& shards, const Ending& ending, bool force) {
  Patch patch(shards);
  for (std::uint32_t index = ending.tail; index < ending.stripes.count(); ++index) {
    const StripeCheck check(shards, ending.stripes.at(index));
    if (!check.whole()) return needs_disks(shards, check.answered());
    for (const Role role : shards.online()) {
      check.mend(role, patch);
      patch.touch(role);
    }
    patch.land();
  }
  Roles durable = patch.sync();
  if (!force && !shards.coder().decodable(durable)) return needs_disks(shards, durable);
  return durable;
}

/// A stripe that was never synced may be whole only thanks to a disk that has failed since it was found. The
/// object then ends earlier, if the other disks can prove that.
Result<Roles> settle_tail(const Shards& shards, Ending& ending, bool force) {
  while (true) {
    Result<Roles> mended = mend_tail(shards, ending, force);
    if (mended) return mended;
    Ending shorter = LCCR_TRY(find_ending(shards, force));
    if (shorter.stripes.size() >= ending.stripes.size()) return mend_tail(shards, ending, force);
    ending = std::move(shorter);
  }
}

void seal(Catalog& catalog, const Ending& ending, const std::optional<Roles>& mended) {
  if (mended) {
    for (const Role role : ~*mended) catalog.note_lag(ending.id, role, ending.tail);
  }
  catalog.update(ending.id, [&](ObjectRecord& object) {
    std::erase_if(object.lags, [&](const auto& entry) {
      return mended && mended->contains(entry.first) && entry.second.from >= ending.tail;
    });
    for (const Stripe& gap : ending.gaps) object.set_damage(gap, {{ending.id, gap.start, gap.length}});
    object.seal(ending.stripes);
  });
}

}  // namespace

Result<std::vector<Ending>> find_endings(const Context& context, bool force) {
  std::vector<Ending> endings;
  for (const SharedRecord& record : context.pool.ledger().objects()) {
    if (!record->sealed) endings.push_back(LCCR_TRY(find_ending({context, record}, force)));
  }
  return endings;
}

Status seal_endings(Context& context, std::vector<Ending> endings, bool force) {
  Ledger& ledger = context.pool.ledger();
  for (Ending& ending : endings) {
    const Shards shards(context, ledger.find(ending.id));
    std::optional<Roles> mended;
    if (ledger.writing()) mended = LCCR_TRY(settle_tail(shards, ending, force));
    ledger.edit([&](Catalog& catalog) { seal(catalog, ending, mended); });
  }
  if (!ledger.writing()) return {};
  LCCR_TRY(ledger.commit());
  for (const Ending& ending : endings) {
    if (ending.doubt.empty()) {
      Shards(context, ledger.find(ending.id)).trim();
    } else {
      report_text(Severity::kWarning, ending.doubt);  // and the bytes stay on the disks
    }
    // Zeros written ahead hide from an audit that a disk has lost its last writes.
    const std::uint64_t synced = ending.stripes.at(ending.tail).shard_offset;
    const std::uint32_t first = ending.stripes.within(synced - std::min(synced, kMostZerosAhead));
    for (std::uint32_t index = first; index < ending.tail; ++index) context.suspects.add({ending.id, index});
  }
  return {};
}

}  // namespace lccr::backend
