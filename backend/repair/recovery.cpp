#include "backend/repair/recovery.h"

#include <algorithm>

#include "backend/base/log.h"
#include "backend/repair/stripe_check.h"
#include "backend/repair/stripe_search.h"

namespace lccr::backend {
namespace {

Failure needs_disks(const Shards& shards, const Roles& present) {
  return fail(EIO,
              "the pool was not closed, and too few disks are there to tell where its data ends; bring back "
              "some of {}",
              shards.paths_and_cause(~present));
}

/// Whether a disk may have written zeros past these stripes, as it does after some small syncs in a row.
bool may_have_zeros_ahead(const StripeMap& stripes) {
  constexpr std::uint64_t kSmallChunk = 32 * kKiB;
  constexpr unsigned kSmallSyncs = 4;
  const std::uint64_t end = stripes.shard_size();
  const std::uint32_t first =
      stripes.within(end - std::min(end, kMostZerosAhead + kSmallSyncs * kSmallChunk));
  unsigned small = 0;
  for (std::uint32_t index = first; index < stripes.count(); ++index) {
    if (stripes.at(index).chunk_size <= kSmallChunk) ++small;
  }
  return small >= kSmallSyncs;
}

/// Looks on each of `roles` at the end of the first stripe that is dropped, or at its start if no header of
/// it is left.
Remains examine_remains(const Shards& shards, const Roles& roles, const FoundStripes& found,
                        const StripeMap& kept) {
  constexpr std::uint64_t kSample = 64 * kKiB;
  const Stripe next = found.stripes.at(kept.count());
  const bool known = next.length > 0 && next.shard_offset == kept.shard_size();
  const std::uint64_t size = known ? std::min(next.chunk_size, kSample) : kSample;
  const std::uint64_t offset = kept.shard_size() + (known ? next.chunk_size - size : 0);

  Batch batch = shards.members().batch();
  std::vector<std::pair<SharedBuffer, Reply<std::size_t>>> samples;
  for (const Role role : roles) {
    const SharedLink link = shards.member(role).readable();
    if (!link) continue;
    const SharedBuffer buffer = make_buffer(size);
    samples.emplace_back(buffer,
                         batch.read(link, shards.file(), offset, buffer->bytes(), ReadFrom::kDevice, buffer));
  }
  batch.wait();

  const bool zeros_prove_nothing = may_have_zeros_ahead(kept);
  bool any_length = false;
  bool any_bytes = found.stripes.size() > kept.size();
  bool everywhere = !samples.empty();
  for (const auto& [buffer, reply] : samples) {
    if (!reply.call->ok() && reply.call->error().code != ENOENT) continue;
    const Bytes got = buffer->bytes().first(reply.call->ok() ? *reply.value : 0);
    const bool written = std::ranges::any_of(got, [](std::byte byte) { return byte != std::byte{}; });
    any_length = any_length || !got.empty();
    any_bytes = any_bytes || written;
    everywhere = everywhere && got.size() >= (known ? size : kPageSize) && (written || !zeros_prove_nothing);
  }
  if (everywhere && any_length) return Remains::kSpoiled;
  if (any_bytes) return Remains::kTorn;
  return any_length ? Remains::kZeros : Remains::kNothing;
}

void report_remains(Context& context, const std::string& name, const Ending& ending) {
  const std::uint32_t end = ending.stripes.size();
  if (ending.remains == Remains::kSpoiled) {
    context.dropped_tails.add({name, end});
    report(Severity::kWarning,
           "the pool was not closed, and the tail of {} from byte {} is dropped: it is on every disk, but "
           "torn or rotten. An fsync may have acknowledged it, so check the files that were written last",
           name, end);
  } else if (ending.remains == Remains::kTorn) {
    report(Severity::kInfo,
           "the pool was not closed, and the tail of {} from byte {} is dropped: it had not reached every "
           "disk, so no fsync had acknowledged it",
           name, end);
  } else if (ending.remains == Remains::kZeros) {
    report(Severity::kInfo, "the pool was not closed, and a tail of zeros is dropped from {} at byte {}",
           name, end);
  }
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
  ending.remains = examine_remains(shards, counted_on & witnesses, found, ending.stripes);
  // Nothing was acknowledged while the disks that the catalog counts on could not decode it.
  if (ending.remains == Remains::kSpoiled && !coder.decodable(counted_on)) ending.remains = Remains::kTorn;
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
    report_remains(context, shards.record().name, ending);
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
