#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>

#include "fs/fair_mutex.h"
#include "fs/index/files.h"

namespace lccr::fs {

/// New values by key. No value deletes the key.
using Batch = std::map<std::string, std::optional<std::string>, std::less<>>;

/// Returns false to end a scan.
using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

/// RocksDB on the files of the index. Reads are thread-safe; one thread at a time may call store().
///
/// It is opened only to read until the first store(), so that mounting writes nothing. After a failure
/// it goes back to that state, which is all the recovery there is.
class Database {
 public:
  struct Options {
    std::uint64_t cache_size = 0;
    std::uint64_t table_size = 16 * kMiB;
    bool background = true;  ///< compacts on a thread of its own; else inside store()
    bool ordered = true;     ///< false after adopt_tables(), whose tables may overlap in age
  };

  /// Without files it is empty. `files` must outlive it.
  static Result<std::unique_ptr<Database>> open(IndexFiles& files, const Options& options);
  /// Makes a database of `files`, which are whole tables and nothing else.
  static Status adopt_tables(IndexFiles& files, const Options& options);
  ~Database();

  Result<std::optional<std::string>> get(std::string_view key);
  /// Visits the keys in [from, to) in order. `visit` must not call the database.
  Status scan(std::string_view from, std::string_view to, const Visitor& visit);

  /// Atomic and durable. If it fails, it may have taken effect all the same.
  Status store(const Batch& batch);

  /// Waits for the compaction that is under way, if any. Closing would drop it, and a volume that is only
  /// ever mounted for a short time would pile up a table for each mount. Not beside store().
  void finish_compaction();
  /// Rewrites all tables without what later ones have replaced or deleted. Not beside store().
  Status compact_all();
  /// Removes the tables that the manifest does not name. RocksDB does so only after it has written a new
  /// manifest, for which they may leave no room. Only before the first store(), when the manifest is durable.
  Status remove_unused_tables();
  /// Seals its open objects, and only reads until the next store(). Not beside store().
  void stop_writing();

  /// Some of its bytes are lost for good.
  [[nodiscard]] bool damaged() const { return files_.lost(); }

 private:
  struct Shared;
  struct Instance;

  Database(IndexFiles& files, const Options& options);

  Result<std::shared_lock<FairMutex>> lock_open();
  Result<std::unique_ptr<Instance>> open_instance(bool writable) const;
  Status make_writable();
  Status flush(const Batch& batch);
  void compact();

  IndexFiles& files_;
  const Options options_;
  const std::unique_ptr<Shared> shared_;
  bool writable_ = false;  // instance_ takes writes; used only by store()

  FairMutex mutex_;                     // exclusive to replace instance_
  std::unique_ptr<Instance> instance_;  // null if the next read has to open it
};

}  // namespace lccr::fs
