#pragma once

#include <memory>

#include "codec/code.h"
#include "codec/index_set.h"
#include "codec/plan.h"

namespace lccr::codec {

/// Finds the cheapest known way to compute some cells of a stripe from others.
/// Thread-safe, and neither copied nor moved. Answers are cached, so asking once per read is fine.
class Planner {
 public:
  explicit Planner(Code code);

  [[nodiscard]] const Code& code() const;

  /// Null if `available` does not determine `wanted`.
  [[nodiscard]] std::shared_ptr<const Plan> plan(const CellSet& wanted, const CellSet& available) const;

  /// From the data cells to all the others.
  [[nodiscard]] const Plan& encoder() const;

  /// Whether these chunks determine the whole stripe.
  [[nodiscard]] bool decodable(const ChunkSet& present) const;
};

}  // namespace lccr::codec
