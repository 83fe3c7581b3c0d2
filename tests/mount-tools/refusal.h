#pragma once

#include <string>

#include "codec/result.h"

namespace lccr::tools {

/// The message of a failure, for a test to match.
template <typename T>
std::string refusal(const Result<T>& result) {
  return result ? "(it succeeded)" : result.error().message;
}

}  // namespace lccr::tools
