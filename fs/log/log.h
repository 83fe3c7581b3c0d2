#pragma once

#include <memory>
#include <mutex>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "backend/object_store.h"
#include "fs/log/record.h"

namespace lccr::fs {

/// The end of the log. At most one object is open, and it is sealed before the next is made, so a crash
/// can cut only the last. The open object is made by the first append, so an idle volume writes nothing.
///
/// One thread at a time may call prepare, append, seal and closed_objects. The rest is thread-safe.
class Log {
 public:
  explicit Log(backend::ObjectStore& store);

  /// Where the next append will go.
  Result<Position> prepare();
  Status append(Bytes head, Bytes data);
  Status seal();
  /// All objects but the open one, oldest first.
  [[nodiscard]] std::vector<backend::ObjectInfo> closed_objects() const;

  /// Makes all earlier appends durable.
  Status sync();
  Status remove(std::span<const ObjectId> ids);

  /// While no object is open, a position past the end of the last one.
  [[nodiscard]] Position end() const;
  [[nodiscard]] std::optional<backend::ObjectInfo> open_object() const;
  /// Of all its objects.
  [[nodiscard]] std::uint64_t footprint() const;
  /// The store has moved objects, which may have changed their footprints. Not beside remove().
  void recount();

 private:
  Status start_object();
  void count_footprint();

  backend::ObjectStore& store_;
  std::uint64_t next_number_ = 1;
  bool sealing_ = false;  // a seal failed, and must be repeated before anything else is appended

  std::shared_mutex writer_mutex_;  // shared while syncing, exclusive to replace writer_; before mutex_
  std::unique_ptr<backend::ObjectWriter> writer_;

  mutable std::mutex mutex_;  // guards what follows; never held across I/O
  std::string open_name_;
  Position end_;
  Position durable_;
  std::uint64_t closed_footprint_ = 0;
};

}  // namespace lccr::fs
