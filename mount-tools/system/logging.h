// Where report() goes.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "backend/base/log.h"

namespace lccr::tools {

// Call these three before any other thread starts.

/// For a command: warnings and errors, to standard error.
void log_as_command();

/// For a daemon in the foreground: everything, to standard error, or to the journal if that is where it
/// leads.
void log_as_foreground_daemon();

/// For a daemon in the background: everything to the journal, or to syslog where there is none, and warnings
/// also to standard error while it is open.
void log_as_background_daemon();

/// Each is NAME=value, and the value may hold any bytes. Only the journal keeps them.
using Fields = std::vector<std::string>;

/// Adds `fields` to every later entry. Thread-safe.
void log_always_with(Fields fields);

/// As report_text(), with `fields` on this entry alone.
void report_with(const Fields& fields, Severity severity, std::string_view message);

}  // namespace lccr::tools
