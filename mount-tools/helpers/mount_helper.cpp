#include <unistd.h>

#include "mount-tools/daemon/mount_options.h"
#include "mount-tools/daemon/mount_point.h"
#include "mount-tools/daemon/remount.h"
#include "mount-tools/helpers/invocation.h"
#include "mount-tools/helpers/utab.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

constexpr int kMountMisused = 1;
constexpr int kMountFailed = 32;

/// mount(8) passes on nosuid and nodev, but not their opposites, which are its defaults. The wait is shorter
/// than the 90 seconds that systemd gives a mount.
std::string options_for(const Invocation& invocation) {
  std::string options = ::geteuid() == 0 ? "wait=60,suid,dev,exec,symfollow" : "wait=60";
  for (const std::string& list : invocation.has('o') ? invocation.options.at('o') : Words()) {
    for (const std::string_view option : split(list, ',')) {
      if (!invocation.has('s') || is_known_option(option)) options.append(",").append(option);
    }
  }
  return invocation.has('r') ? options + ",ro" : options;
}

/// `mount -a` cannot tell, because the mount's source is the pool's id and not its file.
bool is_mounted_there(const PoolFile& file, const std::string& mount_point) {
  const auto mount = mount_at(mount_point);
  if (!mount || is_dead(mount->point)) return false;
  const auto environment = backend::make_system_environment();
  if (!environment) return false;
  const auto address = address_of(**environment, file);
  return address && address->id == mount->pool;
}

}  // namespace

int mount_helper(const Words& words) {
  const auto invocation = Invocation::parse(words, "sfnvrwN:o:t:", {"POOL", "MOUNTPOINT"});
  if (!invocation) return give_up(invocation.error(), kMountMisused);
  const std::string options = options_for(*invocation);
  const auto parsed = parse_mount_options({&options, 1});
  if (!parsed) return give_up(parsed.error(), kMountMisused);
  if (const Status entered = invocation->enter_namespace(); !entered) {
    return give_up(entered.error(), kMountFailed);
  }

  const std::string& mount_point = invocation->operands.back();
  if (parsed->remount) {
    const Status remounted = invocation->has('f') ? Status() : remount(mount_point, *parsed);
    return remounted ? 0 : give_up(remounted.error(), kMountFailed);
  }
  const auto file = read_pool_file(invocation->operands.front());
  if (!file) return give_up(file.error(), kMountFailed);
  if (invocation->has('f') || is_mounted_there(*file, mount_point)) return 0;
  const pid_t helper = ::getpid();
  const ExitStatus status = run_command({"mount", "-o", options, "--", file->path, mount_point});
  if (status != ExitStatus::kDone) return kMountFailed;
  // The daemon is a fork, and also comes by here when it has unmounted.
  if (const auto mount = mount_at(mount_point); mount && ::getpid() == helper && !invocation->has('n')) {
    list_in_utab(*mount);
  }
  return 0;
}

}  // namespace lccr::tools
