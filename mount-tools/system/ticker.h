#pragma once

#include <functional>
#include <stop_token>
#include <thread>

#include "backend/base/clock.h"

namespace lccr::tools {

/// Sleeps, and wakes early for a stop. False if one was requested.
bool pause_for(Duration time, const std::stop_token& stop);

/// One round of a recurring task. It returns how long to wait before the next.
using Tick = std::function<Duration(const std::stop_token&)>;

/// Runs `tick` on a thread of its own, until the thread is destroyed. `name` shows in top and gdb, and has
/// at most 15 characters.
[[nodiscard]] std::jthread start_ticker(const char* name, Tick tick);

}  // namespace lccr::tools
