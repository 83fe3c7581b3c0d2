// All that fs sees of the backend. A transform such as encryption goes here, as a wrapper.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "backend/base/bytes.h"
#include "backend/base/ids.h"
#include "codec/result.h"

namespace lccr::backend {

struct ObjectInfo {
  ObjectId id{};
  std::string name;
  std::uint64_t size = 0;
  std::uint64_t footprint = 0;  ///< size and padding: what removing it adds to Space::free
  bool sealed = false;
};

/// Bytes of an object that no disk can give back.
struct Damage {
  ObjectId object{};
  std::uint64_t offset = 0;
  std::uint64_t size = 0;

  [[nodiscard]] bool overlaps(const Damage& other) const {
    return object == other.object && offset < other.offset + other.size && other.offset < offset + size;
  }
  bool operator==(const Damage&) const = default;
};

/// In bytes that objects can hold, after the code's overhead.
struct Space {
  std::uint64_t total = 0;
  std::uint64_t free = 0;          ///< at full protection: 0 while any disk is full
  std::uint64_t object_size = 0;   ///< the footprint at which a writer says that it is full
  std::uint64_t least_stripe = 0;  ///< the most padding that one sync costs
};

/// Takes the pieces of a read, in order. They last only for the call.
using Sink = std::function<void(Bytes)>;

/// Keeps an object readable, even once it is removed. Thread-safe.
class ObjectReader {
 public:
  virtual ~ObjectReader() = default;

  /// Grows with each append, synced or not.
  [[nodiscard]] virtual std::uint64_t size() const = 0;

  /// Fills all of `into` with true bytes, or fails with EIO.
  virtual Status read(std::uint64_t offset, MutableBytes into) const = 0;

  /// As read(), for a caller that would only pass the bytes on: a reader may spare it their copy. One that
  /// fails may have given the first of them.
  virtual Status scan(std::uint64_t offset, std::size_t size, const Sink& sink) const {
    Blob all(size);
    LCCR_TRY(read(offset, all));
    sink(all);
    return {};
  }
};

/// The end of an open object. Thread-safe.
///
/// While too few disks are there, each call fails and loses nothing, and works again when they are
/// back. If unsynced bytes went with the disks, every later call fails. After a crash the object holds a
/// prefix of its bytes that covers every sync, cut at any byte.
class ObjectWriter {
 public:
  /// Without seal(), as good as a crash: the object stays open until the pool is next opened.
  virtual ~ObjectWriter() = default;

  [[nodiscard]] virtual ObjectId id() const = 0;
  [[nodiscard]] virtual std::uint64_t size() const = 0;

  /// Time to seal it and start another. Appends still work, up to 4 GiB less one byte (then EFBIG).
  [[nodiscard]] virtual bool full() const = 0;

  /// Copies in all of the parts, or none. Waits when the disks are behind. It does not ask whether
  /// there is room: callers hold to space().
  virtual Status append(std::span<const Bytes> parts) = 0;

  /// Makes all earlier appends durable. Callers at the same time share one round, and appends go on.
  virtual Status sync() = 0;

  /// Syncs, and ends the object.
  virtual Status seal() = 0;
};

struct Renaming {
  ObjectId id{};
  std::string name;
};

/// Named, append-only objects. Thread-safe.
///
/// create, rename and remove are atomic and durable, and each costs a round of flushes. One that fails
/// for lack of disks may take effect all the same. A store opened to read refuses them with EROFS.
class ObjectStore {
 public:
  virtual ~ObjectStore() = default;

  /// Removes any object of that name. Names are stored in the clear, so they hold nothing of a user's.
  /// If it fails, it may leave an empty object all the same.
  Result<std::unique_ptr<ObjectWriter>> create(std::string_view name) {
    auto writers = LCCR_TRY(create_all(std::vector{std::string(name)}));
    return std::move(writers.front());
  }
  /// Removes any other object of that name.
  Status rename(ObjectId id, std::string_view name) {
    return rename_all(std::vector{Renaming{id, std::string(name)}});
  }
  /// These do the same for several objects, in order and as one change.
  virtual Result<std::vector<std::unique_ptr<ObjectWriter>>> create_all(
      std::span<const std::string> names) = 0;
  virtual Status rename_all(std::span<const Renaming> renamings) = 0;
  /// Skips ids that are gone. The space is free on return, or soon after the last reader lets go.
  virtual Status remove(std::span<const ObjectId> ids) = 0;
  /// Makes programs that know only version 1 of the volume refuse the pool. Durable, and free once done.
  virtual Status require_volume_2() = 0;
  /// One that nobody can guess.
  [[nodiscard]] virtual std::uint64_t random_number() = 0;

  /// ENOENT if there is none. Cheap, and without I/O, as are all the calls below.
  virtual Result<std::shared_ptr<const ObjectReader>> open(ObjectId id) const = 0;
  [[nodiscard]] virtual std::optional<ObjectInfo> find(std::string_view name) const = 0;
  /// The objects whose names start with `prefix`, by rising id.
  [[nodiscard]] virtual std::vector<ObjectInfo> list(std::string_view prefix) const = 0;

  [[nodiscard]] virtual Space space() const = 0;
  /// EROFS if opened to read, EIO while too few disks are there.
  virtual Status check_writable() const = 0;
  /// What reads, scrubs and rebuilds have found to be lost for good, in objects that still exist.
  [[nodiscard]] virtual std::vector<Damage> damage() const = 0;
};

}  // namespace lccr::backend
