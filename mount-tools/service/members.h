// From the disks that a user names to the members of a pool.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "backend/store.h"
#include "mount-tools/control/message.h"

namespace lccr::tools {

[[nodiscard]] bool is_member(const backend::Health& health, const std::string& path);

/// The members' own paths for `disks`, which may reach them through links.
Result<std::vector<std::string>> find_members(const backend::Health& health,
                                              std::span<const std::string> disks);

/// Pairs the disks or the group of a kReplace request with their new places, and checks those paths. A
/// request that was stopped yields pairs that go on with it.
Result<std::vector<backend::Replacement>> plan_replacements(const backend::Health& health,
                                                            const Request& request);

/// Finds the members that a kReshape request removes, and checks the paths that it adds.
Result<backend::ShapeChange> plan_shape_change(const backend::Health& health, const Request& request);

}  // namespace lccr::tools
