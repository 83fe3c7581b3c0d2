// Changes who is in a pool, and its code. No data moves here.
#pragma once

#include "backend/repair/upkeep.h"
#include "backend/store.h"

namespace lccr::backend {

/// As Store::change_shape().
Status change_shape(Context& context, Objects& objects, Upkeep& upkeep, const ShapeChange& change,
                    const Pace& pace);

/// Takes out of the pool each disk that is leaving and holds nothing any more.
Status release_leavers(Context& context, Objects& objects, Upkeep& upkeep, Pacer& pacer);

}  // namespace lccr::backend
