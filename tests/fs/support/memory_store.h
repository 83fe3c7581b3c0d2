#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "backend/object_store.h"
#include "tests/sim/random.h"

namespace lccr::fs {

/// An object store in memory, which promises no more than backend/object_store.h does.
class MemoryStore final : public backend::ObjectStore {
 public:
  struct Shape {
    std::uint64_t total = 64 * kMiB;
    std::uint64_t object_size = kMiB;
    std::uint64_t least_stripe = 4 * kKiB;
  };

  explicit MemoryStore(const Shape& shape) : shape_(shape) {}

  /// What a power cut now could leave: each open object is cut at any byte past its last sync.
  [[nodiscard]] std::unique_ptr<MemoryStore> after_crash(sim::Random& random) const;

  /// After `calls` more that need the disks, all fail with EIO until end_outage(). If the first to fail is a
  /// create, rename or remove, it may take effect.
  void begin_outage(std::uint64_t calls = 0);
  void end_outage();
  [[nodiscard]] bool in_outage() const;
  void set_read_only() { read_only_ = true; }
  /// Another program takes this much of the disks.
  void set_foreign(std::uint64_t bytes);
  /// Runs once, in the next removal, when the objects are gone and their space is not yet free.
  void during_removal(std::function<void()> action) { during_removal_ = std::move(action); }
  void lose(const backend::Damage& damage);
  /// As lose(), but damage() does not show it: an absent disk may yet supply the bytes.
  void hide(const backend::Damage& bytes);
  /// Where `bytes` first occur in any object.
  [[nodiscard]] backend::Damage locate(Bytes bytes) const;

  [[nodiscard]] std::string bytes_of_object(backend::ObjectId id) const;
  /// Calls that needed the disks.
  [[nodiscard]] std::uint64_t io_count() const;
  [[nodiscard]] std::uint64_t used() const;
  [[nodiscard]] std::uint64_t most_used() const;

  Result<std::vector<std::unique_ptr<backend::ObjectWriter>>> create_all(
      std::span<const std::string> names) override;
  Status rename_all(std::span<const backend::Renaming> renamings) override;
  Status require_volume_2() override { return {}; }
  [[nodiscard]] std::uint64_t random_number() override;
  Status remove(std::span<const backend::ObjectId> ids) override;
  Result<std::shared_ptr<const backend::ObjectReader>> open(backend::ObjectId id) const override;
  [[nodiscard]] std::optional<backend::ObjectInfo> find(std::string_view name) const override;
  [[nodiscard]] std::vector<backend::ObjectInfo> list(std::string_view prefix) const override;
  [[nodiscard]] backend::Space space() const override;
  Status check_writable() const override;
  [[nodiscard]] std::vector<backend::Damage> damage() const override;

 private:
  struct Object {
    backend::ObjectInfo info;
    std::string bytes;
    std::uint64_t synced = 0;
  };
  class Reader;
  class Writer;

  // These need mutex_.
  Status touch_disks() const;
  template <typename Change>
  Status change_names(const Change& change);
  void remove_named(std::string_view name);
  [[nodiscard]] std::uint64_t footprint() const;

  const Shape shape_;
  bool read_only_ = false;
  std::function<void()> during_removal_;

  mutable std::mutex mutex_;  // guards what follows, and all objects
  std::map<backend::ObjectId, std::shared_ptr<Object>> objects_;
  std::uint64_t next_id_ = 1;
  std::vector<backend::Damage> damage_;
  std::vector<backend::Damage> hidden_;  // of damage_
  std::uint64_t foreign_ = 0;
  std::uint64_t most_used_ = 0;
  mutable std::uint64_t io_count_ = 0;
  std::optional<std::uint64_t> outage_from_;  // a value of io_count_
};

}  // namespace lccr::fs
