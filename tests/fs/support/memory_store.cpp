#include "tests/fs/support/memory_store.h"

#include <algorithm>
#include <cstring>

namespace lccr::fs {

using backend::Damage;
using backend::ObjectId;
using backend::ObjectInfo;

class MemoryStore::Reader final : public backend::ObjectReader {
 public:
  Reader(const MemoryStore& store, std::shared_ptr<Object> object)
      : store_(store), object_(std::move(object)) {}

  [[nodiscard]] std::uint64_t size() const override {
    const std::lock_guard lock(store_.mutex_);
    return object_->info.size;
  }

  Status read(std::uint64_t offset, MutableBytes into) const override {
    const std::lock_guard lock(store_.mutex_);
    LCCR_CHECK(offset + into.size() <= object_->info.size);
    LCCR_TRY(store_.touch_disks());
    for (const Damage& lost : store_.damage_) {
      if (lost.object == object_->info.id && lost.offset < offset + into.size() &&
          offset < lost.offset + lost.size) {
        return fail(EIO, "lost for good");
      }
    }
    std::ranges::copy(bytes_of(object_->bytes).subspan(offset, into.size()), into.begin());
    return {};
  }

 private:
  const MemoryStore& store_;
  const std::shared_ptr<Object> object_;
};

class MemoryStore::Writer final : public backend::ObjectWriter {
 public:
  Writer(MemoryStore& store, std::shared_ptr<Object> object) : store_(store), object_(std::move(object)) {}

  [[nodiscard]] ObjectId id() const override { return object_->info.id; }
  [[nodiscard]] std::uint64_t size() const override { return Reader(store_, object_).size(); }
  [[nodiscard]] bool full() const override {
    const std::lock_guard lock(store_.mutex_);
    return object_->info.footprint >= store_.shape_.object_size;
  }

  Status append(std::span<const Bytes> parts) override {
    const std::lock_guard lock(store_.mutex_);
    LCCR_CHECK(!object_->info.sealed);
    LCCR_TRY(store_.touch_disks());
    for (const Bytes part : parts) {
      object_->bytes += text_of(part);
      object_->info.size += part.size();
      object_->info.footprint += part.size();
    }
    store_.most_used_ = std::max(store_.most_used_, store_.footprint());
    return {};
  }

  Status sync() override { return flush(false); }
  Status seal() override { return flush(true); }

 private:
  Status flush(bool seal) {
    const std::lock_guard lock(store_.mutex_);
    LCCR_TRY(store_.touch_disks());
    object_->synced = object_->info.size;
    object_->info.footprint = round_up(object_->info.footprint, store_.shape_.least_stripe);
    object_->info.sealed |= seal;
    return {};
  }

  MemoryStore& store_;
  const std::shared_ptr<Object> object_;
};

std::unique_ptr<MemoryStore> MemoryStore::after_crash(sim::Random& random) const {
  const std::lock_guard lock(mutex_);
  auto store = std::make_unique<MemoryStore>(shape_);
  store->next_id_ = next_id_;
  store->damage_ = damage_;
  store->hidden_ = hidden_;
  for (const auto& [id, object] : objects_) {
    Object& left = *(store->objects_[id] = std::make_shared<Object>(*object));
    left.synced = random.between(object->synced, object->info.size);
    left.bytes.resize(left.synced);
    left.info.footprint -= left.info.size - left.synced;
    left.info.size = left.synced;
    left.info.sealed = true;
  }
  return store;
}

void MemoryStore::begin_outage(std::uint64_t calls) {
  const std::lock_guard lock(mutex_);
  outage_from_ = io_count_ + calls;
}

void MemoryStore::end_outage() {
  const std::lock_guard lock(mutex_);
  outage_from_.reset();
}

bool MemoryStore::in_outage() const {
  const std::lock_guard lock(mutex_);
  return outage_from_ && io_count_ >= *outage_from_;
}

void MemoryStore::set_foreign(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  foreign_ = bytes;
}

void MemoryStore::lose(const Damage& damage) {
  const std::lock_guard lock(mutex_);
  damage_.push_back(damage);
}

void MemoryStore::hide(const Damage& bytes) {
  lose(bytes);
  const std::lock_guard lock(mutex_);
  hidden_.push_back(bytes);
}

Damage MemoryStore::locate(Bytes bytes) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [id, object] : objects_) {
    const std::size_t at = object->bytes.find(text_of(bytes));
    if (at != std::string::npos) return {id, at, bytes.size()};
  }
  throw std::runtime_error("the store does not hold these bytes");
}

std::string MemoryStore::bytes_of_object(ObjectId id) const {
  const std::lock_guard lock(mutex_);
  return objects_.at(id)->bytes;
}

std::uint64_t MemoryStore::io_count() const {
  const std::lock_guard lock(mutex_);
  return io_count_;
}

std::uint64_t MemoryStore::used() const {
  const std::lock_guard lock(mutex_);
  return footprint();
}

std::uint64_t MemoryStore::most_used() const {
  const std::lock_guard lock(mutex_);
  return most_used_;
}

Status MemoryStore::touch_disks() const {
  ++io_count_;
  if (outage_from_ && io_count_ > *outage_from_) return fail(EIO, "too few disks");
  return {};
}

template <typename Change>
Status MemoryStore::change_names(const Change& change) {
  if (read_only_) return fail(EROFS, "opened to read");
  const bool all_the_same = outage_from_ == io_count_ && io_count_ % 2 == 0;
  Status reached = touch_disks();
  if (reached || all_the_same) change();
  return reached;
}

void MemoryStore::remove_named(std::string_view name) {
  std::erase_if(objects_, [&](const auto& entry) { return entry.second->info.name == name; });
}

std::uint64_t MemoryStore::footprint() const {
  std::uint64_t sum = 0;
  for (const auto& [id, object] : objects_) sum += object->info.footprint;
  return sum;
}

Result<std::vector<std::unique_ptr<backend::ObjectWriter>>> MemoryStore::create_all(
    std::span<const std::string> names) {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<Object>> made;
  std::vector<std::unique_ptr<backend::ObjectWriter>> writers;
  for (const std::string& name : names) {
    made.push_back(std::make_shared<Object>(Object{{ObjectId{next_id_++}, name}}));
    writers.push_back(std::make_unique<Writer>(*this, made.back()));
  }
  LCCR_TRY(change_names([&] {
    for (const auto& object : made) {
      remove_named(object->info.name);
      objects_[object->info.id] = object;
    }
  }));
  return writers;
}

Status MemoryStore::rename_all(std::span<const backend::Renaming> renamings) {
  const std::lock_guard lock(mutex_);
  return change_names([&] {
    for (const auto& [id, name] : renamings) {
      if (objects_.at(id)->info.name != name) remove_named(name);
      objects_.at(id)->info.name = name;
    }
  });
}

std::uint64_t MemoryStore::random_number() {
  const std::lock_guard lock(mutex_);
  return sim::Random(next_id_).next();
}

Status MemoryStore::remove(std::span<const ObjectId> ids) {
  std::unique_lock lock(mutex_);
  const std::uint64_t before = footprint();
  Status removed = change_names([&] {
    for (const ObjectId id : ids) objects_.erase(id);
  });
  if (const auto action = std::exchange(during_removal_, nullptr)) {
    const std::uint64_t leaving = before - footprint();
    foreign_ += leaving;
    lock.unlock();
    action();
    lock.lock();
    foreign_ -= leaving;
  }
  return removed;
}

Result<std::shared_ptr<const backend::ObjectReader>> MemoryStore::open(ObjectId id) const {
  const std::lock_guard lock(mutex_);
  if (!objects_.contains(id)) return fail(ENOENT, "no such object");
  return std::make_shared<Reader>(*this, objects_.at(id));
}

std::optional<ObjectInfo> MemoryStore::find(std::string_view name) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [id, object] : objects_) {
    if (object->info.name == name) return object->info;
  }
  return std::nullopt;
}

std::vector<ObjectInfo> MemoryStore::list(std::string_view prefix) const {
  const std::lock_guard lock(mutex_);
  std::vector<ObjectInfo> found;
  for (const auto& [id, object] : objects_) {
    if (object->info.name.starts_with(prefix)) found.push_back(object->info);
  }
  return found;
}

backend::Space MemoryStore::space() const {
  const std::lock_guard lock(mutex_);
  const std::uint64_t taken = std::min(shape_.total, footprint() + foreign_);
  return {shape_.total, shape_.total - taken, shape_.object_size, shape_.least_stripe};
}

Status MemoryStore::check_writable() const {
  if (read_only_) return fail(EROFS, "opened to read");
  return in_outage() ? fail(EIO, "too few disks") : Status();
}

std::vector<Damage> MemoryStore::damage() const {
  const std::lock_guard lock(mutex_);
  std::vector<Damage> found = damage_;
  std::erase_if(found, [&](const Damage& lost) {
    return !objects_.contains(lost.object) || std::ranges::count(hidden_, lost) > 0;
  });
  return found;
}

}  // namespace lccr::fs
