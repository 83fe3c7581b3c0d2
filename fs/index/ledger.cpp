#include "fs/index/ledger.h"

namespace lccr::fs {

Status Ledger::load(const View& view, const Summary& summary) {
  std::map<ObjectId, std::uint64_t> live;
  const Key all(Table::kLive);
  Status status = view.scan<std::uint64_t>(all.text(), all.limit(), [&](KeyReader key, std::uint64_t bytes) {
    live[ObjectId{key.rising()}] = bytes;
    return true;
  });
  const std::lock_guard lock(mutex_);
  totals_ = summary.totals;
  live_ = std::move(live);
  for (const auto& [object, bytes] : live_) all_live_ += bytes;
  if (!status || summary.live.value_or(all_live_) == all_live_) return status;
  return fail(EIO, "the index counts {} live bytes by object, and {} in all", all_live_, *summary.live);
}

void Ledger::post(std::span<const Posting> postings, const Totals& totals) {
  const std::lock_guard lock(mutex_);
  totals_ = totals;
  for (const Posting& posting : postings) {
    const auto bytes = static_cast<std::uint64_t>(posting.bytes);  // adding it wraps to a subtraction
    const std::uint64_t left = live_[posting.object] += bytes;
    if (left == 0) live_.erase(posting.object);
    all_live_ += bytes;
    changed_.insert(posting.object);
  }
}

void Ledger::save(Index& index, Position position, std::uint64_t sequence) {
  const std::lock_guard lock(mutex_);
  for (const ObjectId object : changed_) {
    const auto found = live_.find(object);
    index.set(Key(Table::kLive, object).text(),
              found == live_.end() ? std::nullopt : std::optional(encode_fields(found->second)));
  }
  changed_.clear();
  index.set(Key(Table::kSummary).text(), encode_fields(Summary{{}, position, totals_, sequence, all_live_}));
}

void Ledger::forget_garbage(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  totals_.garbage -= bytes;
}

Totals Ledger::totals() const {
  const std::lock_guard lock(mutex_);
  return totals_;
}

std::uint64_t Ledger::live(ObjectId object) const {
  const std::lock_guard lock(mutex_);
  const auto found = live_.find(object);
  return found == live_.end() ? 0 : found->second;
}

std::uint64_t Ledger::live() const {
  const std::lock_guard lock(mutex_);
  return all_live_;
}

}  // namespace lccr::fs
