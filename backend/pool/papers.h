#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "backend/catalog/catalog_file.h"
#include "backend/catalog/label.h"
#include "backend/pool/batch.h"

namespace lccr::backend {

/// What a disk says of the pool, beside its label. A file that cannot be read is empty here.
struct Papers {
  std::optional<Promise> promise;
  Blob catalog;

  /// The last state that the catalog holds whole.
  [[nodiscard]] std::optional<CatalogHead> head(const PoolId& pool) const;
};

/// How long to wait for a round of calls. It leaves none pending.
using Waiter = std::function<void(Batch&)>;

/// Reads them past the cache, from all of the disks at once.
[[nodiscard]] std::vector<Papers> read_papers(Clock& clock, Duration timeout,
                                              std::span<const SharedLink> links, const Waiter& wait);

}  // namespace lccr::backend
