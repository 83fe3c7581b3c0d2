#pragma once

#include <cerrno>
#include <string_view>

#include "codec/result.h"

namespace lccr::tools {

/// The system call that has just failed, as in "cannot read /etc/a.toml: Permission denied".
[[nodiscard]] inline Failure system_failure(std::string_view action, std::string_view subject) {
  const int code = errno;
  return fail(code, "{} {}: {}", action, subject, describe_errno(code));
}

}  // namespace lccr::tools
