#pragma once

#include "backend/repair/upkeep.h"

namespace lccr::backend {

/// As Store::scrub(). The caller sees to it that only one runs.
Result<ScrubRecord> scrub_pool(Context& context, Objects& objects, Upkeep& upkeep, const Pace& pace);

}  // namespace lccr::backend
