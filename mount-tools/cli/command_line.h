#pragma once

#include <memory>
#include <span>

#include "mount-tools/cli/command.h"

namespace lccr::tools {

/// Runs the one of `commands` that the arguments name, and prints help or what went wrong.
ExitStatus run_command_line(std::span<const std::unique_ptr<Command>> commands, int argc,
                            const char* const* argv);

}  // namespace lccr::tools
