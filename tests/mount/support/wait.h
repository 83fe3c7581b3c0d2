#pragma once

#include <chrono>
#include <functional>
#include <string_view>

namespace lccr::e2e {

using namespace std::chrono_literals;
using Milliseconds = std::chrono::milliseconds;

/// Long enough for a sanitizer build on a busy machine.
inline constexpr Milliseconds kPatience = 60s;

/// Throws, naming `what`, unless `condition` comes true within kPatience.
void wait_until(std::string_view what, const std::function<bool()>& condition);

/// Runs `action`, and prints how long it took beside what the manual promises. A shared machine cannot be
/// held to that, so being late is a failure only with LCCRFS_TEST_DEADLINES=1.
void promised_within(Milliseconds promise, std::string_view what, const std::function<void()>& action);

/// A count from the environment.
unsigned setting(const char* name, unsigned fallback);

}  // namespace lccr::e2e
