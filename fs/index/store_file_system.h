#pragma once

#include <memory>
#include <string_view>

#include "backend/object_store.h"

namespace rocksdb {
class FileSystem;
}

namespace lccr::fs {

/// The objects of the index are named for RocksDB's files, after this prefix.
inline constexpr std::string_view kIndexPrefix = "index-";

/// One flat directory for RocksDB. Tables, manifests and CURRENT are objects of `store`. Its other files
/// (the empty WAL, options, identity) say nothing that a later open needs, and stay in memory.
[[nodiscard]] std::shared_ptr<rocksdb::FileSystem> make_store_file_system(backend::ObjectStore& store);

/// Sees the reads that fail on this thread while it lives. RocksDB has been known to drop such an error, and
/// a key that it leaves out would pass for a hole in a file or for a name that is free.
class ReadWatch {
 public:
  ReadWatch();
  Status outcome() const;

 private:
  const std::uint64_t failures_before_;
};

}  // namespace lccr::fs
