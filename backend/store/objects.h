#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "backend/store/graveyard.h"
#include "backend/store/open_object.h"
#include "backend/store/sizing.h"

namespace lccr::backend {

/// The names and lifetimes of a pool's objects. Thread-safe.
class Objects final : public ObjectStore {
 public:
  Objects(std::shared_ptr<Context> context, const StoreOptions& options);

  Result<std::unique_ptr<ObjectWriter>> create(std::string_view name) override;
  Status rename(ObjectId id, std::string_view name) override;
  Status remove(std::span<const ObjectId> ids) override;
  Result<std::shared_ptr<const ObjectReader>> open(ObjectId id) const override;
  [[nodiscard]] std::optional<ObjectInfo> find(std::string_view name) const override;
  [[nodiscard]] std::vector<ObjectInfo> list(std::string_view prefix) const override;
  [[nodiscard]] Space space() const override { return sizing_.space(); }
  Status check_writable() const override;
  [[nodiscard]] std::vector<Damage> damage() const override;

  /// An object as it is now.
  struct View {
    SharedRecord record;
    std::shared_ptr<OpenObject> writer;  ///< null if it is sealed, or a crash left it open

    /// Those that are on the disks.
    [[nodiscard]] StripeMap stripes() const { return writer ? writer->stripes() : record->stripes; }
  };
  [[nodiscard]] std::optional<View> view(ObjectId id) const;
  /// By rising id.
  [[nodiscard]] std::vector<View> views() const;

  /// Where a new object would go. If any turn of the roles makes it decodable from the disks online, it is
  /// one.
  [[nodiscard]] Shards draft(std::uint64_t turn = 0) const;

  [[nodiscard]] Graveyard& graveyard() { return graveyard_; }

 private:
  // These need mutex_.
  [[nodiscard]] View view_of(SharedRecord record) const;
  void bury(Catalog& catalog, ObjectId id);

  [[nodiscard]] ObjectInfo describe(const View& view) const;
  Status commit_and_sweep();

  const std::shared_ptr<Context> context_;
  Ledger& ledger_;
  const Coder& coder_;  // for new objects
  const Sizing sizing_;
  Graveyard graveyard_;

  mutable std::mutex mutex_;  // taken before the catalog's
  std::map<ObjectId, std::shared_ptr<OpenObject>> open_;
};

}  // namespace lccr::backend
