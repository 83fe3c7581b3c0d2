#include "backend/repair/rebuild.h"

#include <algorithm>
#include <limits>

#include "backend/repair/mending.h"
#include "backend/repair/read_ahead.h"

namespace lccr::backend {
namespace {

/// The most work that a crash makes a rebuild do again.
constexpr Duration kRebuildSaveInterval = std::chrono::seconds(2);
constexpr std::uint64_t kMostRebuiltUnderWay = 16 * kMiB;

bool takes_writes(const SharedLink& link) { return link && !link->meter()->full; }

/// A torn write would destroy what the lagging disks do hold, so the others must be able to do without it.
bool may_overwrite(const Shards& shards, const Stripe& stripe) {
  return shards.coder().decodable(shards.holding(stripe.index) & shards.readable());
}

}  // namespace

Rebuild::Work Rebuild::find_work() const {
  Work work;
  // An open object goes before others as weak: new data waits for it to have its disks.
  std::set<std::tuple<unsigned, bool, ObjectId>> queue;
  for (const Objects::View& object : objects_.views()) {
    if (object.record->lags.empty()) continue;
    const Shards shards(context_, object.record);
    for (const auto& [role, lag] : object.record->lags) {
      if (!takes_writes(shards.member(role).online())) continue;
      const StripeMap stripes = object.stripes();
      work.bytes += stripes.shard_size() - stripes.at(lag.from).shard_offset;
      queue.emplace((shards.complete() & shards.online()).count(), object.record->sealed, object.record->id);
    }
  }
  for (const auto& entry : queue) work.objects.push_back(std::get<ObjectId>(entry));
  return work;
}

Result<bool> Rebuild::run(ObjectId id, const Step& step) {
  const auto object = objects_.view(id);
  if (!object) return true;
  Patch patch({context_, object->record});
  const Backlogs backlogs = backlogs_of(*object, patch);
  const StripeMap stripes = object->stripes();
  std::uint32_t index = std::numeric_limits<std::uint32_t>::max();
  for (const auto& [role, backlog] : backlogs) index = std::min(index, backlog.lag.from);

  const auto lacking = [&](const Shards& shards, std::uint32_t stripe) {
    return shards.coder().roles_where([&](Role role) {
      const auto backlog = backlogs.find(role);
      return backlog != backlogs.end() && patch.link(role) && backlog->second.lag.from <= stripe &&
             stripe < backlog->second.end;
    });
  };
  const auto unfinished = [&](const auto& entry) {
    return index < entry.second.end && patch.link(entry.first);
  };
  ReadAhead ahead(stripes, [&](StripeImage& image, const Shards& shards, const Stripe& stripe) {
    if (may_overwrite(shards, stripe)) image.prefetch(shards.code().cells_of(lacking(shards, stripe.index)));
  });

  Clock& clock = context_.pool.members().clock();
  if (next_commit_ == Instant::min()) next_commit_ = clock.now() + kRebuildSaveInterval;
  Status going;
  bool stuck = false;
  for (SharedRecord record; going && (record = context_.pool.ledger().find(id));) {
    if (std::ranges::none_of(backlogs, unfinished)) break;
    if (context_.pool.ledger().fenced()) LCCR_TRY(context_.pool.ledger().check_writable());
    const Shards shards(context_, record);
    const Roles roles = lacking(shards, index);
    const Stripe stripe = stripes.at(index);
    stuck = !roles.empty() &&
            !regenerate(shards, stripe, roles, ahead.take(shards, index, true).get(), patch) &&
            !salvage(shards, stripe, roles, patch);
    if (stuck) break;
    ++index;
    if (clock.now() >= next_commit_) {
      save(id, backlogs, index, patch);
      LCCR_TRY(context_.record());
      next_commit_ = clock.now() + kRebuildSaveInterval;
    }
    going = step(roles.count() * stripe.chunk_size);
  }
  save(id, backlogs, index, patch);
  LCCR_TRY(going);
  return !stuck;
}

RebuildReport Rebuild::report() const {
  const Roster roster = context_.pool.ledger().roster();
  RebuildReport result{.bytes_written = bytes_written_};
  for (const auto& [slot, bytes] : bytes_read_) {
    result.sources.push_back(
        {context_.pool.members()[slot].path(), roster.members[index_of(slot)].group, bytes});
  }
  return result;
}

Rebuild::Backlogs Rebuild::backlogs_of(const Objects::View& object, const Patch& patch) {
  Backlogs backlogs;
  for (const auto& [role, lag] : object.record->lags) {
    if (!takes_writes(patch.link(role))) continue;
    if (!object.writer) {
      backlogs[role] = {lag, object.record->stripes.count()};
    } else if (const auto backlog = object.writer->join(role, patch.link(role))) {
      backlogs[role] = *backlog;
    }
  }
  return backlogs;
}

/// The usual way: reads only what the code needs, and writes whole chunks.
bool Rebuild::regenerate(const Shards& shards, const Stripe& stripe, const Roles& roles, StripeImage* image,
                         Patch& patch) {
  if (image == nullptr || !may_overwrite(shards, stripe)) return false;
  const codec::CellSet cells = shards.code().cells_of(roles);
  const bool obtained = image->obtain(cells);
  count_reads(shards, *image);
  if (!obtained) return false;
  if (image->suspect()) {
    context_.suspects.add({shards.record().id, stripe.index});
    return false;
  }

  patch.land(kMostRebuiltUnderWay);
  for (const Role role : roles) {
    const SharedBuffer chunk = image->chunk(role);
    patch.write(role, stripe.shard_offset, chunk->bytes(), chunk);
  }
  bytes_written_ += roles.count() * stripe.chunk_size;
  blocks_written_ += cells.count() * Shape::of(shards.code(), stripe.length).blocks();
  return true;
}

/// The careful way: reads everything, and writes only what is wrong. False if an absent disk is needed.
bool Rebuild::salvage(const Shards& shards, const Stripe& stripe, const Roles& roles, Patch& patch) {
  patch.land();
  const auto check = check_patiently(shards, stripe);
  count_reads(shards, *check);
  if (check->hopeful()) {
    met_silence_ = met_silence_ || !(shards.online() - check->answered()).empty();
    return false;
  }
  // Bytes that no sync acknowledged are no damage. With the lags left as they are, the next opening of the
  // pool can prove that, and ends the object before them.
  const auto object = check->whole() ? std::nullopt : objects_.view(shards.record().id);
  if (object && object->writer && !object->writer->abandoned &&
      stripe.start >= object->writer->acknowledged()) {
    if (shards.coder().decodable(shards.online())) object->writer->note_unsynced_loss();
    return false;
  }
  note_damage(context_, shards, stripe, *check);
  if (check->shaky()) context_.suspects.add({shards.record().id, stripe.index});
  for (const Role role : roles) {
    const std::uint64_t blocks = check->mend(role, patch);
    if (check->bytes_read(role) > 0) patch.touch(role);  // what was there may never have been synced
    blocks_written_ += blocks;
    bytes_written_ += std::min<std::uint64_t>(blocks * kBlockSize, stripe.chunk_size);
  }
  return true;
}

/// Moves each lag on to `next`, or ends it, unless the disk has fallen behind again since.
void Rebuild::save(ObjectId id, const Backlogs& backlogs, std::uint32_t next, Patch& patch) {
  const Roles durable = patch.sync();
  context_.pool.ledger().edit([&](Catalog& catalog) {
    for (const auto& [role, backlog] : backlogs) {
      const SharedRecord record = catalog.find(id);
      if (!record || !durable.contains(role) || !record->lags.contains(role)) continue;
      const Lag lag = record->lags.at(role);
      const bool done = next >= backlog.end;
      if (lag.mark != backlog.lag.mark || (!done && next <= lag.from)) continue;
      catalog.update(id, [done, next, lagging = role](ObjectRecord& object) {
        object.lags[lagging].from = next;
        if (done) object.lags.erase(lagging);
      });
    }
  });
}

template <typename Reader>
void Rebuild::count_reads(const Shards& shards, const Reader& reader) {
  const std::vector<Slot>& placement = shards.record().encoding->placement;
  for (Role role = 0; role < placement.size(); ++role) {
    if (reader.bytes_read(role) > 0) bytes_read_[placement[role]] += reader.bytes_read(role);
  }
}

}  // namespace lccr::backend
