#include <mntent.h>

#include <cstdlib>
#include <optional>

#include "mount-tools/helpers/invocation.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

constexpr int kErrorsLeft = 4;
constexpr int kCheckFailed = 8;
constexpr int kCheckMisused = 16;

/// fsck(8) passes on the first field of a line, and none of its options.
std::optional<std::string> key_file_in_fstab(const std::string& pool) {
  constexpr std::string_view kOption = "key_file=";
  const char* named = std::getenv("FSTAB_FILE");
  FILE* const fstab = ::setmntent(named == nullptr ? "/etc/fstab" : named, "re");
  if (fstab == nullptr) return std::nullopt;
  std::optional<std::string> key_file;
  while (const mntent* line = ::getmntent(fstab)) {
    if (line->mnt_fsname != pool) continue;
    for (const std::string_view option : split(line->mnt_opts, ',')) {
      if (option.starts_with(kOption)) key_file = option.substr(kOption.size());
    }
  }
  ::endmntent(fstab);
  return key_file;
}

}  // namespace

int fsck_helper(const Words& words) {
  // The check changes nothing, so it has no use for the flags that answer questions about repairs.
  const auto invocation = Invocation::parse(words, "afnpryvC::k:", {"POOL"});
  if (!invocation) return give_up(invocation.error(), kCheckMisused);

  const std::string& pool = invocation->operands.front();
  const auto key_file = invocation->has(Invocation::kKeyFile)
                            ? invocation->options.at(Invocation::kKeyFile).back()
                            : key_file_in_fstab(pool);
  Words command = {"check", "--", pool};
  if (key_file) command.insert(command.begin() + 1, {"--key-file", *key_file});
  switch (run_command(command)) {
    case ExitStatus::kDone:
    case ExitStatus::kDegraded:
      return 0;
    case ExitStatus::kDataLost:
      return kErrorsLeft;
    case ExitStatus::kWrongUsage:
      return kCheckMisused;
    case ExitStatus::kError:
      break;
  }
  return kCheckFailed;
}

}  // namespace lccr::tools
