// Disks that lie on one device, and what that costs. The tolerance in a Health counts them apart.
#pragma once

#include <string>
#include <vector>

#include "backend/health.h"

namespace lccr::tools {

struct Sharing {
  std::vector<std::vector<std::string>> devices;  ///< the disks of each that has several
  unsigned can_lose_devices = 0;                  ///< any this many; a lower bound if some are shared
};

[[nodiscard]] Sharing sharing_of(const backend::Health& health);

/// Follows describe_tolerance(). Empty unless disks share a device.
[[nodiscard]] std::string qualify_tolerance(const backend::Health& health);

/// Lines that name those disks. Likewise.
[[nodiscard]] std::string describe_sharing(const backend::Health& health);

}  // namespace lccr::tools
