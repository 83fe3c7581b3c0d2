#pragma once

#include <cstdint>

namespace lccr::tools {

enum class ExitStatus : std::uint8_t { kDone = 0, kError = 1, kWrongUsage = 2, kDegraded = 3, kDataLost = 4 };

}  // namespace lccr::tools
