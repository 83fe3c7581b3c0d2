// Under the names that mount(8), umount(8), mkfs(8) and fsck(8) call, the program takes their arguments and
// gives their exit codes. Each helper ends in an ordinary command.
#pragma once

#include <string>
#include <vector>

#include "mount-tools/cli/exit_status.h"

namespace lccr::tools {

using Words = std::vector<std::string>;

/// Runs the helper that the first of `words` names, or else the command that the second does.
int run_program(const Words& words);

/// As `lccrfs WORDS...`.
ExitStatus run_command(const Words& words);

// These take the words after the program's name.
int mount_helper(const Words& words);
int umount_helper(const Words& words);
int mkfs_helper(const Words& words);
int fsck_helper(const Words& words);

}  // namespace lccr::tools
