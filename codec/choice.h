#pragma once

#include <span>
#include <vector>

#include "codec/spec.h"

namespace lccr::codec {

/// Every spec that can be mounted on exactly these groups, by family, and with the most data disks first.
[[nodiscard]] std::vector<Spec> fitting_specs(std::span<const unsigned> group_sizes);

}  // namespace lccr::codec
