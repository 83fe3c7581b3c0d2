#pragma once

#include "backend/object_store.h"
#include "fs/types.h"

namespace lccr::fs {

/// A number above every inode that a program has ever seen, so that a handle from before a crash can never
/// open another file. It is the name of an empty object, since the catalog outlives any loss in the log or
/// the index.
class InodeCeiling {
 public:
  explicit InodeCeiling(backend::ObjectStore& store)
      : store_(store), floor_(stored_in(store)), ceiling_(floor_) {}

  [[nodiscard]] static InodeId stored_in(const backend::ObjectStore& store);

  /// Earlier mounts may have given out all numbers below it.
  [[nodiscard]] InodeId floor() const { return floor_; }
  /// Before `id` is given out. It seldom has anything to store.
  Status raise_above(InodeId id);

 private:
  backend::ObjectStore& store_;
  const InodeId floor_;
  InodeId ceiling_;
};

}  // namespace lccr::fs
