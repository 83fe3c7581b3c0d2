#include "backend/repair/rebuild.h"

#include <algorithm>
#include <limits>

#include "backend/repair/mending.h"

namespace lccr::backend {
namespace {

/// The most work that a crash makes a rebuild do again.
constexpr Duration kRebuildSaveInterval = std::chrono::seconds(2);

bool takes_writes(const SharedLink& link) { return link && !link->meter()->full; }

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

  Clock& clock = context_.pool.members().clock();
  if (next_commit_ == Instant::min()) next_commit_ = clock.now() + kRebuildSaveInterval;
  Status going;
  bool stuck = false;
  for (SharedRecord record; going && (record = context_.pool.ledger().find(id));) {
    const Shards shards(context_, record);
    Roles roles(shards.code().chunks());
    bool more = false;
    for (const auto& [role, backlog] : backlogs) {
      if (index >= backlog.end || !patch.link(role)) continue;
      more = true;
      if (backlog.lag.from <= index) roles.insert(role);
    }
    if (!more) break;

    const Stripe stripe = stripes.at(index);
    stuck =
        !roles.empty() && !regenerate(shards, stripe, roles, patch) && !salvage(shards, stripe, roles, patch);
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
bool Rebuild::regenerate(const Shards& shards, const Stripe& stripe, const Roles& roles, Patch& patch) {
  const codec::Code& code = shards.code();
  const auto shape = Shape::of(code, stripe);
  // A torn write would destroy what the lagging disks do hold, so the others must be able to do without it.
  if (!shape || !shards.coder().decodable(shards.holding(stripe.index) & shards.readable())) return false;

  StripeImage image(shards, stripe, *shape, {0, shape->blocks()}, ReadFrom::kDevice);
  const codec::CellSet cells = code.cells_of(roles);
  const bool obtained = image.obtain(cells);
  count_reads(shards, image);
  if (!obtained) return false;
  if (image.suspect()) {
    context_.suspects.add({shards.record().id, stripe.index});
    return false;
  }

  const auto chunks = std::make_shared<StripeBuffer>(shards.coder(), *shape);
  for (const unsigned cell : cells) {
    for (std::size_t block = 0; block < shape->blocks(); ++block) {
      std::ranges::copy(image.block(cell, block), chunks->block(cell, block).begin());
      chunks->stamp(cell, block, shards.record().encoding->id, stripe, image.acknowledged());
    }
  }
  patch.land();  // the stripe before, whose writes ran beside these reads
  for (const Role role : roles) {
    chunks->clear_slack(role);
    patch.write(role, stripe.shard_offset, chunks->chunk(role), chunks);
  }
  bytes_written_ += roles.count() * stripe.chunk_size;
  blocks_written_ += cells.count() * shape->blocks();
  return true;
}

/// The careful way: reads everything, and writes only what is wrong. False if an absent disk is needed.
bool Rebuild::salvage(const Shards& shards, const Stripe& stripe, const Roles& roles, Patch& patch) {
  patch.land();
  const auto check = check_patiently(shards, stripe);
  count_reads(shards, *check);
  if (check->hopeful()) return false;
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
