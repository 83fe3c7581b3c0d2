// What `--dry-run` says. Each result ends with a newline.
#pragma once

#include <string>

#include "backend/health.h"

namespace lccr::tools {

[[nodiscard]] std::string as_text(const backend::Forecast& forecast);
[[nodiscard]] std::string as_json(const backend::Forecast& forecast);

}  // namespace lccr::tools
