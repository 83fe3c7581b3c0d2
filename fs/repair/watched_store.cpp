#include "fs/repair/watched_store.h"

#include <algorithm>

namespace lccr::fs {

void WatchedStore::Sample::add(const backend::Damage& read) {
  constexpr std::size_t kMost = 1024;
  if (count++ % stride != 0) return;
  reads.push_back(read);
  if (reads.size() < kMost) return;
  for (std::size_t i = 0; i < kMost / 2; ++i) reads[i] = reads[2 * i];
  reads.resize(kMost / 2);
  stride *= 2;
}

class WatchedStore::Reader final : public backend::ObjectReader {
 public:
  Reader(const WatchedStore& store, backend::ObjectId id, std::shared_ptr<const ObjectReader> reader)
      : store_(store), id_(id), reader_(std::move(reader)) {}

  [[nodiscard]] std::uint64_t size() const override { return reader_->size(); }

  Status read(std::uint64_t offset, MutableBytes into) const override {
    Status outcome = reader_->read(offset, into);
    if (outcome) return outcome;
    const std::lock_guard lock(store_.mutex_);
    store_.samples_[id_].add({id_, offset, into.size()});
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
  std::vector<backend::Damage> all;
  for (const auto& [id, sample] : samples_) all.insert(all.end(), sample.reads.begin(), sample.reads.end());
  return all;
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
