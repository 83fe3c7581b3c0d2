#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "backend/crypto/primitives.h"
#include "backend/disk/environment.h"
#include "backend/object_store.h"

namespace lccr::backend {

class EncryptedObject;
struct EncryptedPool;

/// A store whose objects lie encrypted in those of another, which nothing else may change meanwhile. A read
/// of bytes that were tampered with fails, and they count as damage. See docs/security.md.
///
/// It differs from other stores in three things.
/// - Only an object's last frame knows its size. A reader's first size() may read that frame. Until that has
///   worked, find(), list() and size() overstate the size of an object that was written before this store was
///   opened, and a read past its true end fails.
/// - damage() may read the frames in and around each damaged stretch.
/// - An object's key depends on its name up to the first dot, so rename() can change only the rest.
class EncryptedStore final : public ObjectStore {
 public:
  /// `stored` and `environment` must outlive it.
  EncryptedStore(ObjectStore& stored, Environment& environment, const SecretKey& pool_key);

  Result<std::vector<std::unique_ptr<ObjectWriter>>> create_all(std::span<const std::string> names) override;
  Status rename_all(std::span<const Renaming> renamings) override;
  Status remove(std::span<const ObjectId> ids) override;
  Status require_volume_2() override { return stored_.require_volume_2(); }
  [[nodiscard]] std::uint64_t random_number() override { return stored_.random_number(); }
  Result<std::shared_ptr<const ObjectReader>> open(ObjectId id) const override;
  [[nodiscard]] std::optional<ObjectInfo> find(std::string_view name) const override;
  [[nodiscard]] std::vector<ObjectInfo> list(std::string_view prefix) const override;
  [[nodiscard]] Space space() const override;
  Status check_writable() const override { return stored_.check_writable(); }
  [[nodiscard]] std::vector<Damage> damage() const override;

  /// Whether a frame has failed its tag since the store was opened. If not, damage() is empty whenever that
  /// of the store beneath is. No I/O.
  [[nodiscard]] bool met_forgery() const;

 private:
  using SharedObject = std::shared_ptr<EncryptedObject>;

  [[nodiscard]] SharedObject known(ObjectId id) const;
  SharedObject adopt(ObjectId id, std::string_view name) const;
  Result<SharedObject> object_of(ObjectId id) const;
  void forget(std::span<const ObjectId> ids);
  void convert(ObjectInfo& info) const;

  ObjectStore& stored_;
  Environment& environment_;
  const std::shared_ptr<EncryptedPool> pool_;

  mutable std::mutex mutex_;  // guards objects_; taken before the mutex of any of them
  mutable std::map<ObjectId, SharedObject> objects_;
};

}  // namespace lccr::backend
