// What the codec's tests share: codes by name, sets by list, and a stripe of real bytes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "codec/planner.h"

namespace lccr::codec {

/// The code that a new pool would get. `groups` counts a group of global parities too.
Code fitted(std::string_view spec, unsigned groups);

ChunkSet chunk_set(const Code& code, const std::vector<unsigned>& chunks);
ChunkSet group_set(const Code& code, const std::vector<unsigned>& groups);

/// Visits every way to pick `count` numbers below `size`.
void for_each_subset(unsigned size, unsigned count,
                     const std::function<void(const std::vector<unsigned>&)>& visit);

/// LCCRFS_SEED if it is set, or else a fresh one. Printed, so that a failure can be replayed.
std::uint64_t test_seed();

/// Random data, encoded.
class Stripe {
 public:
  explicit Stripe(const Planner& planner, std::size_t cell_bytes = 64);

  [[nodiscard]] const std::vector<std::byte>& cell(unsigned index) const { return cells_[index]; }

  /// Plans and runs with only the cells that the plan reads, and fails the test on a wrong byte or on a read
  /// of what is not available. Null if there is no plan.
  std::shared_ptr<const Plan> recover(const CellSet& wanted, const CellSet& available) const;

  /// The same for whole chunks.
  std::shared_ptr<const Plan> rebuild(const ChunkSet& lost) const;

 private:
  const Planner& planner_;
  std::vector<std::vector<std::byte>> cells_;
};

}  // namespace lccr::codec
