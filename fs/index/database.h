#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>

#include "backend/object_store.h"
#include "fs/fair_mutex.h"

namespace lccr::fs {

/// New values by key. No value deletes the key.
using Batch = std::map<std::string, std::optional<std::string>, std::less<>>;

/// Returns false to end a scan.
using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

/// RocksDB on an object store. Reads are thread-safe; one thread at a time may call store().
///
/// It is opened only to read until the first store(), so that mounting writes nothing. After a failure
/// it goes back to that state, which is all the recovery there is.
class Database {
 public:
  struct Options {
    std::uint64_t cache_size = 0;
    std::uint64_t table_size = 16 * kMiB;
    bool background = true;  ///< compacts on a thread of its own; else inside store()
  };

  /// A store with no index is an empty database.
  static Result<std::unique_ptr<Database>> open(backend::ObjectStore& store, const Options& options);
  ~Database();

  Result<std::optional<std::string>> get(std::string_view key);
  /// Visits the keys in [from, to) in order. `visit` must not call the database.
  Status scan(std::string_view from, std::string_view to, const Visitor& visit);

  /// Atomic and durable. If it fails, it may have taken effect all the same.
  Status store(const Batch& batch);

  /// Waits for the compaction that is under way, if any. Closing would drop it, and a volume that is only
  /// ever mounted for a short time would pile up a table for each mount. Not beside store().
  void finish_compaction();
  /// Seals its open objects, and only reads until the next store(). Not beside store().
  void stop_writing();

  /// Of its objects.
  [[nodiscard]] std::uint64_t footprint() const;
  /// The store has lost some of its bytes for good.
  [[nodiscard]] bool damaged() const;

 private:
  struct Shared;
  struct Instance;

  Database(backend::ObjectStore& store, const Options& options);

  Result<std::shared_lock<FairMutex>> lock_open();
  Result<std::unique_ptr<Instance>> open_instance(bool writable) const;
  Status make_writable();
  Status flush(const Batch& batch);
  void compact();

  backend::ObjectStore& store_;
  const Options options_;
  const std::unique_ptr<Shared> shared_;
  bool writable_ = false;  // instance_ takes writes; used only by store()

  FairMutex mutex_;                     // exclusive to replace instance_
  std::unique_ptr<Instance> instance_;  // null if the next read has to open it
};

}  // namespace lccr::fs
