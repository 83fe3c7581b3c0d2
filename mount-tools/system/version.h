#pragma once

#include <string>

namespace lccr::tools {

/// As in "lccrfs 0.2.0 (pool format 1, volume format 2)".
[[nodiscard]] std::string describe_version();

}  // namespace lccr::tools
