#include <sys/stat.h>

#include <algorithm>

#include "backend/disk/rados/location.h"
#include "mount-tools/helpers/helpers.h"

namespace lccr::tools {
namespace {

/// mkfs(8) puts the device after all options, where `create` would take it for one more disk of a group.
bool ends_with_pool(const Words& words) {
  if (words.size() < 3 || !words.front().starts_with('-')) return false;
  const std::string& last = words.back();
  if (last.starts_with('-') || words[words.size() - 2].starts_with('-')) return false;
  struct stat info{};
  return !backend::is_rados(last) && (::stat(last.c_str(), &info) != 0 || !S_ISDIR(info.st_mode));
}

}  // namespace

int mkfs_helper(const Words& words) {
  Words command = words;
  if (ends_with_pool(words)) std::ranges::rotate(command, command.end() - 1);
  command.insert(command.begin(), "create");
  return run_command(command) == ExitStatus::kDone ? 0 : 1;
}

}  // namespace lccr::tools
