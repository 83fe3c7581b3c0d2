#pragma once

#include <array>
#include <memory>

#include "mount-tools/cli/command.h"

namespace lccr::tools {

std::unique_ptr<Command> create_command();
std::unique_ptr<Command> mount_command();
std::unique_ptr<Command> unmount_command();
std::unique_ptr<Command> status_command();
std::unique_ptr<Command> scrub_command();
std::unique_ptr<Command> replace_command();
std::unique_ptr<Command> offline_command();
std::unique_ptr<Command> online_command();
std::unique_ptr<Command> add_command();
std::unique_ptr<Command> remove_command();
std::unique_ptr<Command> convert_command();
std::unique_ptr<Command> change_key_command();
std::unique_ptr<Command> check_command();
std::unique_ptr<Command> extract_command();
std::unique_ptr<Command> metrics_command();
std::unique_ptr<Command> import_command();
std::unique_ptr<Command> plan_command();

/// In the order of the help.
inline auto all_commands() {
  return std::array{create_command(), mount_command(),   unmount_command(), status_command(),
                    scrub_command(),  replace_command(), offline_command(), online_command(),
                    add_command(),    remove_command(),  convert_command(), change_key_command(),
                    check_command(),  extract_command(), metrics_command(), import_command(),
                    plan_command()};
}

inline constexpr const char* kTargetHelp = "A pool file or a mount point";
inline constexpr const char* kDryRunHelp =
    "Change nothing, and say what would move and what would come of it";
inline constexpr const char* kAllowSharedHelp =
    "Allow a DIR on another disk's device, or on the root filesystem";

}  // namespace lccr::tools
