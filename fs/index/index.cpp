#include "fs/index/index.h"

#include <utility>

namespace lccr::fs {
namespace {

constexpr std::size_t kNodeSize = 144;  // a node of a Batch, with the allocator's overhead

std::size_t size_of(const std::optional<std::string>& value) { return value ? value->size() : 0; }

/// Walks two batches as one, in which the newer wins.
class Changes {
 public:
  Changes(const Batch& newer, const Batch& older, std::string_view from)
      : newer_(newer.lower_bound(from)),
        newer_end_(newer.end()),
        older_(older.lower_bound(from)),
        older_end_(older.end()) {}

  /// Null at the end.
  [[nodiscard]] const Batch::value_type* peek() const {
    if (older_ == older_end_) return newer_ == newer_end_ ? nullptr : &*newer_;
    return newer_ != newer_end_ && newer_->first <= older_->first ? &*newer_ : &*older_;
  }

  void advance() {
    const std::string& key = peek()->first;
    if (older_ != older_end_ && older_->first == key) ++older_;
    if (newer_ != newer_end_ && newer_->first == key) ++newer_;
  }

  /// Visits the values before `limit`. False if the visitor has had enough.
  bool visit_before(std::string_view limit, const Visitor& visit) {
    for (const auto* change = peek(); change != nullptr && change->first < limit; change = peek()) {
      if (change->second && !visit(change->first, *change->second)) return false;
      advance();
    }
    return true;
  }

 private:
  Batch::const_iterator newer_, newer_end_, older_, older_end_;
};

}  // namespace

Result<std::optional<std::string>> Index::get(std::string_view key) const {
  for (const Batch* batch : {&fresh_, &frozen_}) {
    if (const auto found = batch->find(key); found != batch->end()) return found->second;
  }
  return database_->get(key);
}

Status Index::scan(std::string_view from, std::string_view to, const Visitor& visit) const {
  Changes changes(fresh_, frozen_, from);
  bool more = true;
  LCCR_TRY(database_->scan(from, to, [&](std::string_view key, std::string_view value) {
    more = changes.visit_before(key, visit);
    if (!more) return false;
    const auto* change = changes.peek();
    if (change == nullptr || change->first != key) return more = visit(key, value);
    changes.advance();
    return more = !change->second || visit(key, *change->second);
  }));
  if (more) changes.visit_before(to, visit);
  return {};
}

void Index::set(std::string key, std::optional<std::string> value) {
  const auto [slot, added] = fresh_.try_emplace(std::move(key));
  fresh_bytes_ += (added ? kNodeSize + slot->first.size() : 0) + size_of(value) - size_of(slot->second);
  slot->second = std::move(value);
}

void Index::freeze() {
  fresh_.merge(frozen_);  // keeps the fresh value of a key that is in both
  frozen_ = std::exchange(fresh_, {});
  frozen_bytes_ += fresh_bytes_.exchange(0);
}

Batch Index::drop_frozen() {
  frozen_bytes_ = 0;
  return std::exchange(frozen_, {});
}

}  // namespace lccr::fs
