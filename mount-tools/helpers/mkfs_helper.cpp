#include "mount-tools/helpers/helpers.h"

namespace lccr::tools {

int mkfs_helper(const Words& words) {
  Words command = words;
  command.insert(command.begin(), "create");
  return run_command(command) == ExitStatus::kDone ? 0 : 1;
}

}  // namespace lccr::tools
