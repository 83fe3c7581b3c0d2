#include "backend/crypto/encrypted_store.h"

#include "backend/crypto/encrypted_writer.h"

namespace lccr::backend {
namespace {

std::string_view stem_of(std::string_view name) { return name.substr(0, name.find('.')); }

/// What so many stored bytes can hold.
std::uint64_t payload_of(std::uint64_t stored) {
  return stored / kFrameSize * kFramePayload + stored % kFrameSize * kFramePayload / kFrameSize;
}

class EncryptedReader final : public ObjectReader {
 public:
  EncryptedReader(std::shared_ptr<const ObjectReader> stored, std::shared_ptr<EncryptedObject> object)
      : stored_(std::move(stored)), object_(std::move(object)) {}

  [[nodiscard]] std::uint64_t size() const override {
    if (const auto written = object_->written_size()) return *written;
    std::call_once(measured_, [&] { size_ = object_->find_size(*stored_); });  // so that it never shrinks
    return size_;
  }

  Status read(std::uint64_t offset, MutableBytes into) const override {
    return object_->read(*stored_, offset, into);
  }

 private:
  const std::shared_ptr<const ObjectReader> stored_;
  const std::shared_ptr<EncryptedObject> object_;
  mutable std::once_flag measured_;
  mutable std::uint64_t size_ = 0;
};

}  // namespace

EncryptedStore::EncryptedStore(ObjectStore& stored, Environment& environment, const SecretKey& pool_key)
    : stored_(stored), environment_(environment), pool_(std::make_shared<EncryptedPool>(pool_key)) {
  for (const ObjectInfo& info : stored_.list("")) adopt(info.id, info.name);
}

Result<std::vector<std::unique_ptr<ObjectWriter>>> EncryptedStore::create_all(
    std::span<const std::string> names) {
  std::vector<ObjectId> replaced;
  for (const std::string& name : names) {
    if (const auto old = stored_.find(name)) replaced.push_back(old->id);
  }
  auto writers = LCCR_TRY(stored_.create_all(names));
  forget(replaced);
  for (std::size_t i = 0; i < names.size(); ++i) {
    Salt salt;
    environment_.fill_random(salt);
    SharedObject object = adopt(writers[i]->id(), names[i]);
    writers[i] = make_encrypted_writer(std::move(writers[i]), std::move(object), salt);
  }
  return writers;
}

Status EncryptedStore::rename_all(std::span<const Renaming> renamings) {
  std::vector<ObjectId> replaced;
  for (const auto& [id, name] : renamings) {
    if (const SharedObject object = LCCR_TRY(object_of(id)); object->stem() != stem_of(name)) {
      return fail(EINVAL, "the encrypted object {} cannot be renamed to {}", object->stem(), name);
    }
    if (const auto old = stored_.find(name)) replaced.push_back(old->id);
  }
  LCCR_TRY(stored_.rename_all(renamings));
  std::erase_if(replaced, [&](ObjectId id) { return stored_.open(id).has_value(); });
  forget(replaced);
  return {};
}

Status EncryptedStore::remove(std::span<const ObjectId> ids) {
  LCCR_TRY(stored_.remove(ids));
  forget(ids);
  return {};
}

Result<std::shared_ptr<const ObjectReader>> EncryptedStore::open(ObjectId id) const {
  std::shared_ptr<const ObjectReader> reader = LCCR_TRY(stored_.open(id));
  SharedObject object = LCCR_TRY(object_of(id));
  return std::make_shared<const EncryptedReader>(std::move(reader), std::move(object));
}

std::optional<ObjectInfo> EncryptedStore::find(std::string_view name) const {
  std::optional<ObjectInfo> info = stored_.find(name);
  if (info) convert(*info);
  return info;
}

std::vector<ObjectInfo> EncryptedStore::list(std::string_view prefix) const {
  std::vector<ObjectInfo> infos = stored_.list(prefix);
  for (ObjectInfo& info : infos) convert(info);
  return infos;
}

Space EncryptedStore::space() const {
  Space space = stored_.space();
  for (std::uint64_t* size : {&space.total, &space.free, &space.object_size}) *size = payload_of(*size);
  space.least_stripe += kFramePayload;
  return space;
}

std::vector<Damage> EncryptedStore::damage() const {
  std::map<ObjectId, std::vector<Damage>> lost;
  for (const Damage& damage : stored_.damage()) lost[damage.object].push_back(damage);
  if (met_forgery()) {
    const std::lock_guard lock(mutex_);
    for (const auto& [id, object] : objects_) {
      if (object->has_forgeries()) lost.try_emplace(id);
    }
  }

  std::vector<Damage> all;
  for (auto& [id, stretches] : lost) {
    const auto reader = stored_.open(id);
    const auto object = object_of(id);
    if (!reader || !object) continue;  // removed meanwhile
    const std::vector<Damage> bytes = (*object)->damage(**reader, std::move(stretches));
    all.insert(all.end(), bytes.begin(), bytes.end());
  }
  return all;
}

bool EncryptedStore::met_forgery() const { return pool_->met_forgery; }

EncryptedStore::SharedObject EncryptedStore::known(ObjectId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = objects_.find(id);
  return found == objects_.end() ? nullptr : found->second;
}

EncryptedStore::SharedObject EncryptedStore::adopt(ObjectId id, std::string_view name) const {
  const std::lock_guard lock(mutex_);
  SharedObject& object = objects_[id];
  if (!object) object = std::make_shared<EncryptedObject>(pool_, id, stem_of(name));
  return object;
}

Result<EncryptedStore::SharedObject> EncryptedStore::object_of(ObjectId id) const {
  if (SharedObject object = known(id)) return object;
  // A create that failed may have taken effect.
  for (const ObjectInfo& info : stored_.list("")) {
    if (info.id == id) return adopt(id, info.name);
  }
  return fail(ENOENT, "there is no object {}", static_cast<std::uint64_t>(id));
}

void EncryptedStore::forget(std::span<const ObjectId> ids) {
  const std::lock_guard lock(mutex_);
  for (const ObjectId id : ids) objects_.erase(id);
}

void EncryptedStore::convert(ObjectInfo& info) const {
  const SharedObject object = known(info.id);
  info.size = object ? object->most_size(info.size) : info.size / kFrameSize * kFramePayload;
  info.footprint = std::max(payload_of(info.footprint), info.size);
}

}  // namespace lccr::backend
