// Changes who is in a pool, and its code. No data moves here.
#pragma once

#include "backend/repair/upkeep.h"
#include "backend/reshape/fitting.h"
#include "backend/store.h"

namespace lccr::backend {

/// As Store::change_shape().
Status change_shape(Context& context, Objects& objects, Upkeep& upkeep, const ShapeChange& change,
                    const Pace& pace);

/// As Store::forecast_shape().
Result<Forecast> forecast_shape(Context& context, Objects& objects, const ShapeChange& change);

/// In one change, each new disk joins the group of its member, which starts to leave. The caller has the turn
/// to rebuild, and has checked the room.
Status begin_trades(Context& context, Objects& objects, std::span<const Successor> trades);
/// What that would lead to.
Result<Outline> outline_trades(Context& context, Objects& objects, std::span<const Successor> trades);

/// Takes out of the pool each disk that is leaving and holds nothing any more.
Status release_leavers(Context& context, Objects& objects, Upkeep& upkeep, Pacer& pacer);

}  // namespace lccr::backend
