#include "fs/journal.h"

#include <algorithm>

#include "backend/base/log.h"
#include "fs/log/scanner.h"
#include "fs/rules/rules.h"

namespace lccr::fs {

Journal::Journal(backend::ObjectStore& store, std::unique_ptr<Database> database)
    : store_(store), log_(store), index_(std::move(database)) {}

Result<std::unique_ptr<Journal>> Journal::open(backend::ObjectStore& store, const Database::Options& options,
                                               bool read_only, bool salvage) {
  std::unique_ptr<Database> database = LCCR_TRY(Database::open(store, options));
  std::unique_ptr<Journal> journal(new Journal(store, std::move(database)));
  LCCR_TRY(journal->recover(read_only, salvage));
  return journal;
}

Status Journal::recover(bool read_only, bool salvage) {
  const std::optional<std::string> value = LCCR_TRY(index_.get(Key(Table::kSummary).text()));
  if (!value)
    return log_.closed_objects().empty() ? Status() : fail(EIO, "the volume has a log but no index");

  // A later format may lay out the rest of the summary in another way.
  WireReader in(bytes_of(*value));
  Format format;
  read_field(in, format);
  LCCR_TRY(check_format(format));
  const Summary summary = LCCR_TRY(decode_value<Summary>(*value));
  // The counts of live bytes serve only to free objects, so files can be copied out without them.
  if (Status loaded = ledger_.load(View(index_), summary.totals); !loaded && !read_only) {
    return fail(EIO, "{}; if no disk is absent, mount with -o ro and copy the files out",
                loaded.error().message);
  }

  for (const backend::ObjectInfo& object : log_.closed_objects()) {
    if (Position{object.id, object.size} <= summary.position) continue;
    const Status replayed = replay(std::max(summary.position, Position{object.id, 0}));
    if (!replayed) return stop_replay(object, replayed.error(), read_only, salvage);
  }
  return {};
}

Status Journal::stop_replay(const backend::ObjectInfo& object, const Error& cause, bool read_only,
                            bool salvage) {
  const std::string words = fmt::format("cannot replay {}: {}", object.name, cause.message);
  if (cause.code == ENOTSUP) return fail(ENOTSUP, "{}", words);
  const std::vector<backend::Damage> damage = store_.damage();
  if (!salvage && std::ranges::count(damage, object.id, &backend::Damage::object) == 0 &&
      !database().damaged()) {
    return fail(EIO, "{}", words);
  }
  if (!read_only)
    return fail(EIO, "{}. Mount with '-o ro' to copy the files out as they were before it", words);
  report(Severity::kError, "{}. The files are shown as they were before it, and later changes are missing",
         words);
  cut_short_ = true;
  return {};
}

Status Journal::replay(Position from) {
  Scanner scanner = LCCR_TRY(Scanner::open(store_, from));
  while (const std::optional<Scanner::Item> item = LCCR_TRY(scanner.next())) {
    Transaction transaction(index_, ledger_.totals());
    LCCR_TRY(rules::apply(transaction, item->record, {item->data_size, item->data}));
    transaction.commit(index_, ledger_);
  }
  unstored_log_ += scanner.position().offset - from.offset;
  return {};
}

Status Journal::make_root(Owner owner, Timestamp time) {
  Transaction transaction(index_, ledger_.totals());
  rules::make_root(transaction, owner, time);
  transaction.commit(index_, ledger_);
  return checkpoint();
}

Result<std::optional<Inode>> Journal::apply(const Record& record, Bytes data, const Gate& gate) {
  const Blob head = encode_head(record, data.size());
  const std::lock_guard changing(change_mutex_);
  // Only data has to know its place. Other changes make no log object unless they are allowed.
  const Position place = data.empty() ? Position() : LCCR_TRY(log_.prepare()) + head.size();
  Transaction transaction(index_, ledger_.totals());
  const Inode* subject = LCCR_TRY(rules::apply(transaction, record, {data.size(), place}));
  LCCR_TRY(gate(transaction));

  if (data.empty()) LCCR_TRY(log_.prepare());
  LCCR_TRY(log_.append(head, data));
  unstored_log_ += head.size() + data.size();

  const std::lock_guard writing(index_mutex_);
  transaction.commit(index_, ledger_);
  return subject == nullptr ? std::nullopt : std::optional(*subject);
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

  std::unique_lock changing(change_mutex_);
  std::vector<ObjectId> dead;
  for (const backend::ObjectInfo& object : log_.closed_objects()) {
    if (ledger_.live(object.id) == 0) dead.push_back(object.id);
  }
  const std::uint64_t covered = unstored_log_;
  if (covered > 0 || index_.unstored_bytes() > 0) {
    {
      const std::lock_guard writing(index_mutex_);
      ledger_.save(index_, log_.end());
      index_.freeze();
    }
    changing.unlock();
    LCCR_TRY(store_index());
    unstored_log_ -= covered;
  } else {
    changing.unlock();
  }
  LCCR_TRY(log_.remove(dead));
  if (!dead.empty()) ++freeings_;
  return {};
}

bool Journal::has_freed_since(std::uint64_t count) {
  const std::lock_guard checkpointing(checkpoint_mutex_);
  return freeings_ != count;
}

Status Journal::store_index() {
  LCCR_TRY(log_.sync());  // the index must never point at bytes that a crash can take
  LCCR_TRY(index_.store_frozen());
  Batch stored;  // freed once the locks are
  const std::lock_guard changing(change_mutex_);
  const std::lock_guard writing(index_mutex_);
  stored = index_.drop_frozen();
  return {};
}

}  // namespace lccr::fs
