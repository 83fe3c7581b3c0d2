#pragma once

#include <memory>
#include <mutex>

#include "codec/code.h"
#include "codec/index_set.h"
#include "codec/plan.h"
#include "codec/planning/plan_cache.h"

namespace lccr::codec {

/// Finds the cheapest known way to compute some cells of a stripe from others.
/// Thread-safe, and neither copied nor moved. Answers are cached, so asking once per read is fine.
class Planner {
 public:
  explicit Planner(Code code);

  [[nodiscard]] const Code& code() const { return code_; }

  /// Null if `available` does not determine `wanted`.
  [[nodiscard]] std::shared_ptr<const Plan> plan(const CellSet& wanted, const CellSet& available) const;

  /// From the data cells to all the others.
  [[nodiscard]] const Plan& encoder() const { return *encoder_; }

  /// Whether these chunks determine the whole stripe.
  [[nodiscard]] bool decodable(const ChunkSet& present) const;

 private:
  const Code code_;
  const std::shared_ptr<const Plan> encoder_;

  mutable std::mutex mutex_;  // guards cache_; never held while solving
  mutable PlanCache cache_;
};

}  // namespace lccr::codec
