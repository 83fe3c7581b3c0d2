#pragma once

#include <mutex>
#include <vector>

#include "backend/object_store.h"

namespace lccr::fs {

/// A store that can only be read, and remembers the reads that failed. It must outlive its readers.
class WatchedStore final : public backend::ObjectStore {
 public:
  explicit WatchedStore(backend::ObjectStore& store) : store_(store) {}

  [[nodiscard]] std::vector<backend::Damage> failed_reads() const;

  Result<std::shared_ptr<const backend::ObjectReader>> open(backend::ObjectId id) const override;
  [[nodiscard]] std::optional<backend::ObjectInfo> find(std::string_view name) const override {
    return store_.find(name);
  }
  [[nodiscard]] std::vector<backend::ObjectInfo> list(std::string_view prefix) const override {
    return store_.list(prefix);
  }
  [[nodiscard]] backend::Space space() const override { return store_.space(); }
  [[nodiscard]] std::vector<backend::Damage> damage() const override { return store_.damage(); }

  Status check_writable() const override { return read_only(); }
  Result<std::vector<std::unique_ptr<backend::ObjectWriter>>> create_all(
      std::span<const std::string>) override {
    return read_only();
  }
  Status rename_all(std::span<const backend::Renaming>) override { return read_only(); }
  Status remove(std::span<const backend::ObjectId>) override { return read_only(); }
  Status require_volume_2() override { return read_only(); }
  [[nodiscard]] std::uint64_t random_number() override { return store_.random_number(); }

 private:
  class Reader;

  static Failure read_only() { return fail(EROFS, "the pool is only being read"); }

  backend::ObjectStore& store_;
  mutable std::mutex mutex_;  // guards failed_reads_
  mutable std::vector<backend::Damage> failed_reads_;
};

/// Whether any of these reads, which once failed, succeeds now.
[[nodiscard]] bool can_read_any(const backend::ObjectStore& store, std::span<const backend::Damage> reads);

}  // namespace lccr::fs
