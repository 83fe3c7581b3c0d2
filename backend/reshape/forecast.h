// Plays a change of disks or of the code through in memory. It writes nothing.
#pragma once

#include "backend/reshape/fitting.h"

namespace lccr::backend {

[[nodiscard]] Forecast forecast(const Context& context, const Objects& objects, const Outline& outline);

}  // namespace lccr::backend
