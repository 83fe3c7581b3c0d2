#pragma once

#include <cstdint>
#include <vector>

#include "backend/store/shards.h"

namespace lccr::backend {

/// The stripes of an object that a crash left open, as their headers tell.
struct FoundStripes {
  StripeMap stripes;               ///< with a gap wherever no header is left; any may be torn
  std::uint32_t acknowledged = 0;  ///< at least so many bytes had been synced
  std::vector<Stripe> gaps;
  Roles answered;  ///< those that were searched to their ends without an error
};

[[nodiscard]] FoundStripes search_stripes(const Shards& shards);

}  // namespace lccr::backend
