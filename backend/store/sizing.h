// Fits stripes, objects and the space that callers may use to the code and the disks.
#pragma once

#include "backend/store.h"
#include "backend/store/open_object.h"

namespace lccr::backend {

class Sizing {
 public:
  Sizing(const Members& members, const Coder& coder, const StoreOptions& options)
      : members_(members), coder_(coder), cell_size_(options.cell_size), object_size_(options.object_size) {}

  [[nodiscard]] Space space() const;
  [[nodiscard]] Sizes sizes() const;

 private:
  /// The least room on any disk that is there, less its headroom. Each disk takes a shard of each object.
  [[nodiscard]] Share tightest() const;
  [[nodiscard]] std::uint64_t object_size(const Share& room) const;

  const Members& members_;
  const Coder& coder_;
  const std::uint64_t cell_size_;
  const std::uint64_t object_size_;
};

}  // namespace lccr::backend
