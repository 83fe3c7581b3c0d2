// What must hold for the paths of disks. What is on a disk is the store's to check.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "codec/result.h"

namespace lccr::tools {

/// Each of `disks` must be a directory that a pool file can list, and none may be, hold or lie in another of
/// them or one of `members`, by whatever name. Warns of disks that share a filesystem.
Status check_new_disks(std::span<const std::string> disks, std::span<const std::string> members = {});

/// Fails if `path`, which the message calls `what`, is one of `disks` or lies inside one.
Status check_outside_disks(const std::string& path, std::string_view what,
                           std::span<const std::string> disks);

}  // namespace lccr::tools
