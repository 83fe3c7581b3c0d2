#pragma once

#include <string>

namespace lccr::tools {

/// As in "lccrfs 0.1.0 (pool format 1, volume format 1)".
[[nodiscard]] std::string describe_version();

}  // namespace lccr::tools
