#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "backend/catalog/catalog_file.h"
#include "backend/catalog/label.h"
#include "backend/pool/batch.h"

namespace lccr::backend {

/// What a disk says of the pool, beside its label.
struct Papers {
  std::optional<Promise> promise;
  std::shared_ptr<const Catalog> catalog;  ///< null if it has none that is whole; equal copies share one
  CatalogHead head;
  std::optional<Error> too_new;
};

struct PaperReader {
  PoolId pool;
  std::function<Batch()> batch;
  std::function<void(Batch&)> wait;  ///< leaves no call pending

  /// Reads past the cache.
  [[nodiscard]] std::vector<Papers> read(std::span<const SharedLink> links) const;
};

}  // namespace lccr::backend
