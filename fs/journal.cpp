#include "fs/journal.h"

#include <algorithm>

#include "backend/base/log.h"
#include "fs/log/reader.h"
#include "fs/rules/rules.h"

namespace lccr::fs {
namespace {

Failure needs_repair(const Error& cause) {
  if (cause.code != EIO) return Failure(cause);
  return fail(EIO,
              "{}. If 'lccrfs status' shows every disk online, run 'lccrfs check --repair' on the pool file",
              cause.message);
}

}  // namespace

Journal::Journal(backend::ObjectStore& store, std::unique_ptr<Twins> twins,
                 std::unique_ptr<Database> database)
    : store_(store), twins_(std::move(twins)), log_(store), index_(std::move(database)), ceiling_(store) {}

Result<std::unique_ptr<Journal>> Journal::open(backend::ObjectStore& store, const Options& options) {
  auto twins = std::make_unique<Twins>(store);
  auto database = Database::open(options.index != nullptr ? *options.index : *twins, options.database);
  if (!database) return needs_repair(database.error());
  std::unique_ptr<Journal> journal(new Journal(store, std::move(twins), std::move(*database)));
  if (const Status recovered = journal->recover(options); !recovered) return needs_repair(recovered.error());
  return journal;
}

Status Journal::recover(const Options& options) {
  const std::optional<Summary> summary = LCCR_TRY(read_summary(index_));
  if (!summary) {
    const bool used = !log_.closed_objects().empty() || ceiling_.floor() != InodeId{};
    return used ? fail(EIO, "the volume has a log but no index") : Status();
  }
  // The counts of live bytes serve only to free objects, so files can be copied out without them.
  if (Status loaded = ledger_.load(View(index_), *summary); !loaded && !options.read_only) return loaded;
  if (const Status replayed = replay(*summary); !replayed) return stop_replay(replayed.error(), options);
  if (options.read_only) return {};
  // A crash in a compaction can leave the disks full. Files can be read whatever becomes of this.
  if (store_.space().free == 0 && twins_->shows_newest_manifest())
    std::ignore = index_.remove_unused_tables();
  // A checkpoint is due: the next mount is to read nothing of the log, and nothing may be freed on one twin's
  // word.
  if (summary->position < log_.end() || twins_->uneven()) ++unstored_log_;
  return {};
}

Status Journal::replay(const Summary& summary) {
  const auto apply = [&](Head& head, Origin) -> Status {
    Transaction transaction(index_, ledger_.totals());
    LCCR_TRY(rules::apply(transaction, head.record, {head.data_size, head.data}));
    commit(transaction);
    unstored_log_ += 1 + head.data_size;
    return {};
  };
  const auto refuse_gap = [](const Gap& gap) -> Status { return fail(EIO, "{}", gap.cause); };
  const LogReading reading =
      LCCR_TRY(read_log(store_, {summary.position, summary.sequence}, std::nullopt, {apply, refuse_gap}));
  log_.resume(reading.sequence);
  if (!reading.holes.empty()) {
    report(Severity::kWarning, "part of the log is unreadable, and its changes were taken from their copies");
  }
  return {};
}

Status Journal::stop_replay(const Error& cause, const Options& options) {
  const std::string words = fmt::format("cannot replay the log: {}", cause.message);
  if (cause.code == ENOTSUP) return fail(ENOTSUP, "{}", words);
  if (!options.salvage && store_.damage().empty()) return fail(EIO, "{}", words);
  if (!options.read_only) return fail(EIO, "{}. '-o ro' shows the files as they were before that", words);
  report(Severity::kError, "{}. The files are shown as they were before it, and later changes are missing",
         words);
  cut_short_ = true;
  return {};
}

void Journal::commit(Transaction& transaction) {
  transaction.commit(index_, ledger_);
  unstored_growth_ += transaction.growth().index;
}

Status Journal::make_root(Owner owner, Timestamp time) {
  Transaction transaction(index_, ledger_.totals());
  rules::make_root(transaction, owner, time);
  commit(transaction);
  return checkpoint();
}

Result<std::optional<Inode>> Journal::apply(Record record, Bytes data, const Gate& gate) {
  const std::lock_guard changing(change_mutex_);
  // Only data has to know its place. Other changes make no log object unless they are allowed.
  Log::Prepared prepared;
  if (!data.empty()) prepared = LCCR_TRY(log_.prepare(record, data.size()));
  Totals totals = ledger_.totals();
  totals.next_inode = std::max(totals.next_inode, ceiling_.floor());
  Transaction transaction(index_, totals);
  const Inode* subject = LCCR_TRY(rules::apply(transaction, record, {data.size(), prepared.data}));
  LCCR_TRY(gate(transaction));
  if (const auto* create = std::get_if<record::Create>(&record)) LCCR_TRY(ceiling_.raise_above(create->id));
  if (data.empty()) prepared = LCCR_TRY(log_.prepare(record, 0));
  LCCR_TRY(log_.append(prepared, data));
  unstored_log_ += prepared.head.size() + data.size();

  const std::lock_guard writing(index_mutex_);
  commit(transaction);
  return subject == nullptr ? std::nullopt : std::optional(*subject);
}

Status Journal::confirm() {
  if (log_.confirmed()) return {};
  LCCR_TRY(log_.sync());
  {
    const std::lock_guard changing(change_mutex_);
    LCCR_TRY(log_.confirm());
  }
  return log_.sync();
}

Status Journal::seal() {
  const std::lock_guard changing(change_mutex_);
  return log_.seal();
}

Status Journal::seal_all() {
  const std::lock_guard checkpointing(checkpoint_mutex_);  // so that no object is being removed
  index_.stop_writing();
  if (log_.open_object()) ++unstored_log_;
  LCCR_TRY(seal());
  log_.recount();
  return {};
}

std::vector<backend::ObjectInfo> Journal::closed_objects() {
  const std::lock_guard changing(change_mutex_);
  return log_.closed_objects();
}

Status Journal::close() {
  if (log_.open_object()) ++unstored_log_;  // the stored position is to pass the object's end
  LCCR_TRY(seal());
  LCCR_TRY(checkpoint());
  index_.finish_compaction();
  return {};
}

Status Journal::checkpoint() { return checkpoint_above(0); }

Status Journal::checkpoint_above(std::uint64_t limit) {
  const std::lock_guard checkpointing(checkpoint_mutex_);
  if (index_.unstored_bytes() < limit) return {};

  return checkpoint_locked();
}

Status Journal::checkpoint_locked() {
  std::unique_lock changing(change_mutex_);
  const std::vector<ObjectId> dead = find_dead();
  const std::uint64_t covered = unstored_log_;
  const std::int64_t growth = unstored_growth_;
  if (covered > 0 || index_.unstored_bytes() > 0) {
    {
      const std::lock_guard writing(index_mutex_);
      ledger_.save(index_, log_.end(), log_.sequence());
      index_.freeze();
    }
    changing.unlock();
    LCCR_TRY(store_index());
    unstored_log_ -= covered;
    unstored_growth_ -= growth;
  } else {
    changing.unlock();
  }
  LCCR_TRY(log_.remove(dead));
  if (!dead.empty()) ++freeings_;
  return {};
}

/// The objects that nothing needs once the index is stored as it is now.
std::vector<ObjectId> Journal::find_dead() {
  std::vector<ObjectId> dead;
  for (const backend::ObjectInfo& object : log_.closed_objects()) {
    if (ledger_.live(object.id) == 0) dead.push_back(object.id);
  }
  if (const std::optional<backend::ObjectInfo> marker = store_.find(kLostRangesObject)) {
    const auto files = View(index_).inodes_in(Table::kLost);
    if (files && files->empty()) dead.push_back(marker->id);
  }
  return dead;
}

Status Journal::compact_index() {
  const std::lock_guard checkpointing(checkpoint_mutex_);
  const std::uint64_t garbage = ledger_.totals().garbage;
  LCCR_TRY(checkpoint_locked());
  LCCR_TRY(index_.compact_all());
  ++freeings_;
  const std::lock_guard changing(change_mutex_);
  ledger_.forget_garbage(garbage);
  ++unstored_log_;  // or the next mount would compact again
  return {};
}

Result<Twins::Need> Journal::heal_index(std::uint64_t room) {
  const std::lock_guard checkpointing(checkpoint_mutex_);
  const Twins::Need need = twins_->find_need(room);
  if (need == Twins::Need::kSealing) index_.stop_writing();
  if (need >= Twins::Need::kHealing) LCCR_TRY(twins_->heal(room, need == Twins::Need::kSealing));
  return need;
}

Journal::Backlog Journal::backlog() const {
  return {index_.unstored_bytes(), unstored_log_,
          static_cast<std::uint64_t>(std::max<std::int64_t>(unstored_growth_, 0))};
}

bool Journal::has_freed_since(std::uint64_t count) {
  const std::lock_guard checkpointing(checkpoint_mutex_);
  return freeings_ != count;
}

Status Journal::store_index() {
  // The index must never point at bytes that a crash can take, or that a recovery could take for a torn
  // write.
  LCCR_TRY(log_.open_object() ? confirm() : log_.sync());
  LCCR_TRY(index_.store_frozen());
  Batch stored;  // freed once the locks are
  const std::lock_guard changing(change_mutex_);
  const std::lock_guard writing(index_mutex_);
  stored = index_.drop_frozen();
  return {};
}

}  // namespace lccr::fs
