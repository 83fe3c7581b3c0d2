#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <vector>

#include "backend/store/context.h"

namespace lccr::backend {

/// Shards that the catalog does not name: of removed objects, of encodings that were supplanted, and of those
/// that are still being written. They stay until the catalog's change is committed and no one holds their
/// encoding. Thread-safe.
class Graveyard {
 public:
  using SharedEncoding = std::shared_ptr<const Encoding>;

  explicit Graveyard(Context& context) : context_(context) {}

  /// Takes the object out of the catalog, whose lock the caller holds.
  void bury(Catalog& catalog, ObjectId id);

  /// Precedes the first write to the shards that `next` has and `old` has not. They are deleted if it is
  /// dropped before supplant(). EAGAIN while earlier files of the same name wait to be deleted.
  Status reserve(const Encoding& old, const SharedEncoding& next);
  /// The catalog, whose lock the caller holds, now names `next` in place of `old`.
  void supplant(const SharedEncoding& old, const SharedEncoding& next);

  [[nodiscard]] std::set<EncodingId> encodings() const;
  /// Whether someone may still be reading from that slot.
  [[nodiscard]] bool uses(Slot slot) const;

  /// Deletes what it can from the disks that are online. The others lose theirs when they are audited.
  Status sweep();

 private:
  struct Grave {
    SharedEncoding encoding;
    std::vector<Slot> slots;
  };

  [[nodiscard]] std::vector<Grave> take_unused();

  Context& context_;
  std::mutex sweep_mutex_;    // a sweep returns only once the graves that another took are gone too
  mutable std::mutex mutex_;  // taken after the catalog's
  std::vector<Grave> graves_;
};

}  // namespace lccr::backend
