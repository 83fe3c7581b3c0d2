#pragma once

#include <memory>
#include <vector>

#include "fs/journal.h"
#include "fs/log/scanner.h"

namespace lccr::fs {

/// Copies the live data of one closed log object to the end of the log. Each record names its inode and
/// offset, so the index tells whether its bytes are still in use.
class Evacuation {
 public:
  static Result<Evacuation> start(const backend::ObjectStore& store, Journal& journal, ObjectId object);

  /// Does a few MiB. False at the end of the object, where only data that cannot be read is left.
  Result<bool> step();

  [[nodiscard]] ObjectId object() const { return scanner_.position().object; }

 private:
  /// The data of one record, and the file that it was written to.
  struct Source {
    InodeId id{};
    Extent extent;
  };

  Evacuation(Journal& journal, Scanner scanner, std::shared_ptr<const backend::ObjectReader> reader);

  Status move(const Source& source);
  Result<bool> move_part(InodeId id, const Extent& part, Bytes data);

  Journal* journal_;
  Scanner scanner_;
  std::shared_ptr<const backend::ObjectReader> reader_;
  Blob buffer_;
};

}  // namespace lccr::fs
