// Where report() goes. Call these before any other thread starts.
#pragma once

namespace lccr::tools {

/// For a command: warnings and errors, to standard error.
void log_as_command();

/// For a daemon in the foreground: everything, to standard error, in the form that the journal reads if
/// that is where it leads.
void log_as_foreground_daemon();

/// For a daemon in the background: everything to syslog, and warnings also to standard error while it is
/// open.
void log_as_background_daemon();

}  // namespace lccr::tools
