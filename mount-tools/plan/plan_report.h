// What `lccrfs plan` has to say, as text for people and as JSON. Each result ends with a newline.
#pragma once

#include <string>

#include "codec/analysis/assessment.h"
#include "codec/analysis/shortlist.h"

namespace lccr::tools {

[[nodiscard]] std::string as_text(const codec::Assessment& code);
[[nodiscard]] std::string as_text(const codec::Shortlist& list);

[[nodiscard]] std::string as_json(const codec::Assessment& code);
[[nodiscard]] std::string as_json(const codec::Shortlist& list);

}  // namespace lccr::tools
