// Keeps a new disk off the devices that a pool, or the system, already depends on.
#pragma once

#include <span>
#include <string>

#include "codec/result.h"

namespace lccr::tools {

/// Fails if one of `disks` is on the device of another, or of a member that `stays`, or on the root
/// filesystem when no member is. That is how a disk which is not mounted yet shows. A pool whose members
/// share a device already is not held to this. All members given must answer.
Status check_own_devices(std::span<const std::string> disks, std::span<const std::string> stay,
                         std::span<const std::string> leave);

}  // namespace lccr::tools
