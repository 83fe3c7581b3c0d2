#include "fs/repair/watched_store.h"

#include <algorithm>

namespace lccr::fs {

class WatchedStore::Reader final : public backend::ObjectReader {
 public:
  Reader(const WatchedStore& store, backend::ObjectId id, std::shared_ptr<const ObjectReader> reader)
      : store_(store), id_(id), reader_(std::move(reader)) {}

  [[nodiscard]] std::uint64_t size() const override { return reader_->size(); }

  Status read(std::uint64_t offset, MutableBytes into) const override {
    Status outcome = reader_->read(offset, into);
    if (outcome) return outcome;
    const std::lock_guard lock(store_.mutex_);
    store_.failed_reads_.push_back({id_, offset, into.size()});
    return outcome;
  }

 private:
  const WatchedStore& store_;
  const backend::ObjectId id_;
  const std::shared_ptr<const ObjectReader> reader_;
};

Result<std::shared_ptr<const backend::ObjectReader>> WatchedStore::open(backend::ObjectId id) const {
  return std::make_shared<Reader>(*this, id, LCCR_TRY(store_.open(id)));
}

std::vector<backend::Damage> WatchedStore::failed_reads() const {
  const std::lock_guard lock(mutex_);
  return failed_reads_;
}

bool can_read_any(const backend::ObjectStore& store, std::span<const backend::Damage> reads) {
  return std::ranges::any_of(reads, [&](const backend::Damage& read) {
    const auto reader = store.open(read.object);
    // An encrypted object seems longer than it is while its end cannot be read.
    const std::uint64_t end = reader ? std::min(read.offset + read.size, (*reader)->size()) : 0;
    Blob bytes(end - std::min(end, read.offset));
    return !bytes.empty() && (*reader)->read(read.offset, bytes);
  });
}

}  // namespace lccr::fs
