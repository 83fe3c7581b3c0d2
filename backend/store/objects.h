#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "backend/store/graveyard.h"
#include "backend/store/handles.h"
#include "backend/store/sizing.h"

namespace lccr::backend {

/// The names and lifetimes of a pool's objects. Thread-safe.
class Objects final : public ObjectStore {
 public:
  Objects(std::shared_ptr<Context> context, const StoreOptions& options);

  Result<std::vector<std::unique_ptr<ObjectWriter>>> create_all(std::span<const std::string> names) override;
  Status rename_all(std::span<const Renaming> renamings) override;
  Status remove(std::span<const ObjectId> ids) override;
  Status require_volume_2() override;
  [[nodiscard]] std::uint64_t random_number() override;
  Result<std::shared_ptr<const ObjectReader>> open(ObjectId id) const override;
  [[nodiscard]] std::optional<ObjectInfo> find(std::string_view name) const override;
  [[nodiscard]] std::vector<ObjectInfo> list(std::string_view prefix) const override;
  [[nodiscard]] Space space() const override;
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
  [[nodiscard]] std::vector<View> open_views() const;
  /// By slot, with the open objects.
  [[nodiscard]] std::vector<Census::Holdings> holdings() const;

  /// Where a new object would go. If any turn of the roles makes it decodable from the disks online, it is
  /// one.
  [[nodiscard]] Shards draft() const { return draft(Layout(*context_), 0); }

  /// As Ledger::edit(), while no object is being placed: for a change of where objects may go.
  template <typename Use>
  auto edit(Use use) {
    const std::lock_guard lock(mutex_);
    return ledger_.edit(use);
  }

  /// Gives a sealed object the encoding that the graveyard has reserved for it, unless the object is gone.
  void supplant(ObjectId id, const std::function<void(ObjectRecord&)>& edit);

  [[nodiscard]] Graveyard& graveyard() { return graveyard_; }
  [[nodiscard]] const Sizing& sizing() const { return sizing_; }

 private:
  // These need mutex_.
  [[nodiscard]] View view_of(SharedRecord record) const;
  void bury(Catalog& catalog, ObjectId id);

  [[nodiscard]] Shards draft(const Layout& layout, std::uint64_t turn) const;
  [[nodiscard]] ObjectInfo describe(const View& view) const;
  Status commit_and_sweep();

  const std::shared_ptr<Context> context_;
  Ledger& ledger_;
  const Sizing sizing_;
  Graveyard graveyard_;

  mutable std::mutex mutex_;  // taken before the catalog's
  std::map<ObjectId, std::shared_ptr<OpenObject>> open_;
  mutable std::map<ObjectId, std::weak_ptr<Reader>> readers_;
};

}  // namespace lccr::backend
