// Fits stripes, objects and the space that callers may use to the code and the disks.
#pragma once

#include "backend/store.h"
#include "backend/store/layout.h"
#include "backend/store/open_object.h"

namespace lccr::backend {

class Sizing {
 public:
  explicit Sizing(const StoreOptions& options)
      : cell_size_(options.cell_size), object_size_(options.object_size) {}

  [[nodiscard]] Space space(const Layout& layout) const;
  /// Cuts `space` down to what the catalog can list. `open` is the footprint of the open objects.
  [[nodiscard]] static Space within_catalog(Space space, const Layout& layout, const Ledger::Quota& quota,
                                            std::uint64_t open);
  [[nodiscard]] Sizes sizes(const Layout& layout) const;

  /// The most that a writer lets an object grow, in a pool of this capacity.
  [[nodiscard]] std::uint64_t object_size(std::uint64_t capacity) const;

 private:
  const std::uint64_t cell_size_;
  const std::uint64_t object_size_;
};

}  // namespace lccr::backend
