#pragma once

#include <optional>
#include <vector>

#include "codec/analysis/assessment.h"

namespace lccr::codec {

/// One Reed-Solomon code over all disks, for comparison. It cannot be mounted.
struct Reference {
  unsigned data = 0;
  unsigned parity = 0;
  Figures figures;
};

/// The codes worth choosing for groups of one size.
struct Shortlist {
  std::vector<Assessment> codes;      ///< cheapest first
  std::optional<Spec> chosen;         ///< what fit() takes if it is given no spec
  std::vector<Reference> references;  ///< the cheapest that survives a group, and one as dear as `chosen`
};

/// Fails with EINVAL if no code fits.
[[nodiscard]] Result<Shortlist> shortlist(unsigned groups, unsigned group_size);

}  // namespace lccr::codec
