#pragma once

#include <memory>

#include "fs/index/files.h"

namespace rocksdb {
class FileSystem;
}

namespace lccr::fs {

/// One flat directory for RocksDB. Tables, manifests and CURRENT lie in `files`. Its other files
/// (the empty WAL, options, identity) say nothing that a later open needs, and stay in memory.
[[nodiscard]] std::shared_ptr<rocksdb::FileSystem> make_store_file_system(IndexFiles& files);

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
