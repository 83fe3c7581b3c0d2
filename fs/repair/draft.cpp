#include "fs/repair/draft.h"

#include <tuple>

#include "fs/rules/rules.h"

namespace lccr::fs {
namespace {

constexpr std::uint64_t kDraftCache = 32 * kMiB;
constexpr std::uint64_t kMostUnstored = 64 * kMiB;
constexpr std::uint64_t kStepsInAPause = 1024;

}  // namespace

std::string name_for_number(InodeId id) { return std::to_string(static_cast<std::uint64_t>(id)); }

Draft::Draft(std::shared_ptr<MemoryFiles> files, std::unique_ptr<Database> database,
             std::function<Status()> proceed)
    : files_(std::move(files)), index_(std::move(database)), proceed_(std::move(proceed)) {}

Result<std::unique_ptr<Draft>> Draft::make(std::function<Status()> proceed) {
  auto files = std::make_shared<MemoryFiles>();
  auto database = LCCR_TRY(Database::open(*files, {.cache_size = kDraftCache}));
  return std::unique_ptr<Draft>(new Draft(std::move(files), std::move(database), std::move(proceed)));
}

Scan Draft::scan() const { return std::bind_front(&Index::scan, &index_); }

Status Draft::set(std::string key, std::optional<std::string> value) {
  index_.set(std::move(key), std::move(value));
  return pause();
}

Result<std::optional<Inode>> Draft::apply(Record record, const Stored& data) {
  Transaction transaction(index_, ledger_.totals());
  const Inode* subject = LCCR_TRY(rules::apply(transaction, record, data));
  transaction.commit(index_, ledger_);
  return subject == nullptr ? std::nullopt : std::optional(*subject);
}

Status Draft::edit(InodeId id, const std::function<void(Inode&)>& change) {
  Transaction transaction(index_, ledger_.totals());
  change(*LCCR_TRY(transaction.edit(id)));
  transaction.commit(index_, ledger_);
  return {};
}

Status Draft::pause() {
  if (index_.unstored_bytes() >= kMostUnstored) LCCR_TRY(store());
  return steps_++ % kStepsInAPause == 0 ? proceed_() : Status();
}

Result<std::shared_ptr<IndexFiles>> Draft::finish(const LogPoint& end) {
  index_.set(Key(Table::kInode, kNameless).text(), std::nullopt);
  ledger_.forget_garbage(ledger_.totals().garbage);
  ledger_.save(index_, end.position, end.sequence);
  LCCR_TRY(store());
  LCCR_TRY(index_.compact_all());
  index_.stop_writing();
  return files_;
}

Status Draft::store() {
  index_.freeze();
  LCCR_TRY(index_.store_frozen());
  std::ignore = index_.drop_frozen();
  return {};
}

}  // namespace lccr::fs
