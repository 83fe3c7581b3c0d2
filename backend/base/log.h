// Messages for the pool's owner. They go to spdlog's default logger, whose headers stay out of ours.
#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <utility>

namespace lccr {

/// `text` with each control character, backslash and byte that is not UTF-8 written as \xNN, so that
/// a name can neither forge a line nor drive a terminal.
[[nodiscard]] std::string printable(std::string_view text);

enum class Severity { kInfo, kWarning, kError };

/// Logs printable(message).
void report_text(Severity severity, std::string_view message);

template <typename... Args>
void report(Severity severity, fmt::format_string<Args...> format, Args&&... args) {
  report_text(severity, fmt::format(format, std::forward<Args>(args)...));
}

/// Drops all messages from now on: for simulations, which cause faults by the thousand.
void silence_reports();

}  // namespace lccr
