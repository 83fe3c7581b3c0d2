#pragma once

#include "backend/health.h"
#include "backend/store/objects.h"

namespace lccr::backend {

/// Works out what a pool can still do and lose, from memory alone.
[[nodiscard]] Health assess(const Context& context, const Objects& objects);

/// Fails, naming the disks that would be needed, if giving up these members would leave some object
/// undecodable or the pool without a majority.
Status check_can_spare(const Context& context, const Objects& objects, std::span<const Slot> slots);

}  // namespace lccr::backend
