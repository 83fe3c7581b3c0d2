#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "backend/store/context.h"

namespace lccr::backend {

/// The shards of removed objects, which stay until the removal is committed and no one reads them.
/// Thread-safe.
class Graveyard {
 public:
  explicit Graveyard(Context& context) : context_(context) {}

  /// Takes the object out of the catalog, whose lock the caller holds.
  void bury(Catalog& catalog, ObjectId id);

  [[nodiscard]] bool holds(const EncodingId& encoding) const;

  /// Deletes what it can from the disks that are online. The others lose theirs when they are audited.
  Status sweep();

 private:
  using Grave = std::shared_ptr<const Encoding>;

  [[nodiscard]] std::vector<Grave> take_unused();

  Context& context_;
  std::mutex sweep_mutex_;    // a sweep returns only once the graves that another took are gone too
  mutable std::mutex mutex_;  // taken after the catalog's
  std::vector<Grave> graves_;
};

}  // namespace lccr::backend
