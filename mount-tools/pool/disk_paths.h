// What must hold for the paths of disks. What is on a disk is the store's to check.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "codec/result.h"

namespace lccr::tools {

/// A disk as it was typed, in the form that the pool keeps: an absolute path, or a rados:// location with an
/// absolute `conf`. A relative path counts from `base`, or else from the working directory.
Result<std::string> disk_location(std::string_view typed, std::string_view base = {});
Result<std::vector<std::string>> disk_locations(std::span<const std::string> typed);

/// Each of `disks` must be a directory or a place in Ceph that a pool file can list, and none may be, hold or
/// lie in another of them or one of `members`, by whatever name. Warns of disks that share a filesystem.
Status check_new_disks(std::span<const std::string> disks, std::span<const std::string> members = {});

/// Fails if `path`, which the message calls `what`, is one of `disks` or lies inside one.
Status check_outside_disks(const std::string& path, std::string_view what,
                           std::span<const std::string> disks);

}  // namespace lccr::tools
