#pragma once

#include <memory>
#include <vector>

#include "fs/journal.h"
#include "fs/log/scanner.h"

namespace lccr::fs {

/// Copies the live data of one closed log object to the end of the log. Each record names its inode and
/// offset, so the index tells whether its bytes are still in use. Where records cannot be read, it searches
/// the index for the object's extents.
class Evacuation {
 public:
  static Result<Evacuation> start(const backend::ObjectStore& store, Journal& journal,
                                  const backend::ObjectInfo& object,
                                  const std::vector<backend::Damage>& damage);

  /// Does a few MiB. False at the end, where only data that cannot be read is left. An object that has lost
  /// bytes of a file cannot be freed, so nothing of it is copied.
  Result<bool> step();

  [[nodiscard]] ObjectId object() const { return scanner_.position().object; }

 private:
  /// The data of one record, and the file that it was written to.
  struct Source {
    InodeId id{};
    Extent extent;
  };

  enum class Phase { kScanning, kLookingForLosses, kSearching };

  Evacuation(Journal& journal, Scanner scanner, std::vector<backend::Damage> damage);
  Result<bool> scan();
  Result<bool> search();
  [[nodiscard]] bool is_lost(const Extent& extent) const;

  Status move(const Source& source);
  Result<bool> move_part(InodeId id, const Extent& part, Bytes data);

  Journal* journal_;
  Scanner scanner_;
  std::vector<backend::Damage> damage_;  // of this object
  Phase phase_;
  std::string next_key_;  // of a search
  Blob buffer_;
};

}  // namespace lccr::fs
