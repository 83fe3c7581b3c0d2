#pragma once

#include <thread>

#include "backend/base/clock.h"
#include "backend/store.h"
#include "mount-tools/service/open_pool.h"

namespace lccr::tools {

/// A pool that has never been scrubbed is due, or a machine that restarts often would never get to it.
/// `date` is the time since 1970.
[[nodiscard]] bool scrub_is_due(const backend::Health& health, Duration interval, Duration date);

/// Scrubs whenever one is due, until the thread is destroyed: for machines without systemd's timer.
[[nodiscard]] std::jthread start_scrub_schedule(OpenPool& pool, Duration interval);

}  // namespace lccr::tools
