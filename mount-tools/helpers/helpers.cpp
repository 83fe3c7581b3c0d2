#include "mount-tools/helpers/helpers.h"

#include <algorithm>
#include <array>

#include "fs/fuse/notifier.h"
#include "mount-tools/cli/command_line.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/system/version.h"

namespace lccr::tools {
namespace {

struct Helper {
  std::string_view name;
  int (*run)(const Words&);
  std::string_view usage;
};

constexpr std::string_view kMountUsage = "POOL MOUNTPOINT [-sfnvrw] [-N NAMESPACE] [-o OPTIONS] [-t TYPE]";

constexpr auto kHelpers = std::to_array<Helper>({
    {"mount.lccrfs", mount_helper, kMountUsage},
    {"mount.fuse.lccrfs", mount_helper, kMountUsage},  // the type that the mount table shows
    {"umount.fuse.lccrfs", umount_helper, "MOUNTPOINT [-flnrv] [-N NAMESPACE] [-t TYPE]"},
    {"mkfs.lccrfs", mkfs_helper, "[OPTION...] POOL, with the options of 'lccrfs create --help'"},
    {"fsck.lccrfs", fsck_helper, "[-afnpryv] [--key-file FILE] POOL"},
});

int run_helper(const Helper& helper, const Words& words) {
  const auto has = [&](std::string_view word) { return std::ranges::count(words, word) > 0; };
  if (has("-h") || has("--help")) {
    return print(fmt::format("Usage: {0} {1}\n'man {0}' says more.\n", helper.name, helper.usage)) ? 0 : 1;
  }
  if (has("--version") || words == Words{"-V"}) return print(describe_version() + "\n") ? 0 : 1;
  return helper.run(words);
}

}  // namespace

int run_program(const Words& words) {
  if (words.empty()) return static_cast<int>(ExitStatus::kWrongUsage);
  const std::string name = words.front().substr(words.front().rfind('/') + 1);
  if (words == Words{std::string(fs::fuse::kNotifierName)}) fs::fuse::run_notifier();
  const Words rest(words.begin() + 1, words.end());
  const auto* helper = std::ranges::find(kHelpers, name, &Helper::name);
  return helper == kHelpers.end() ? static_cast<int>(run_command(rest)) : run_helper(*helper, rest);
}

ExitStatus run_command(const Words& words) {
  std::vector<const char*> arguments = {"lccrfs"};
  for (const std::string& word : words) arguments.push_back(word.c_str());
  return run_command_line(all_commands(), static_cast<int>(arguments.size()), arguments.data());
}

}  // namespace lccr::tools
