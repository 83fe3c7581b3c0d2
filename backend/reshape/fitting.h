#pragma once

#include <map>

#include "backend/store/objects.h"

namespace lccr::backend {

/// Fails unless all the data that `roster` would move can be read, and has disks online with room for it.
/// `newcomers` lead to the disks that are not members yet.
Status check_fit(const Context& context, const Objects& objects, const Roster& roster,
                 const std::map<Slot, SharedLink>& newcomers);

}  // namespace lccr::backend
