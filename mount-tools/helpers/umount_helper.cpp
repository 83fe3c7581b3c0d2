// Without it, umount(8) returns while the daemon still writes, and a shutdown goes on to take the disks away.
#include <algorithm>

#include "mount-tools/daemon/closing.h"
#include "mount-tools/daemon/mount_point.h"
#include "mount-tools/helpers/invocation.h"
#include "mount-tools/system/mount_table.h"

namespace lccr::tools {

int umount_helper(const Words& words) {
  constexpr int kMisused = 1;
  constexpr int kFailed = 32;
  const auto invocation = Invocation::parse(words, "flnrvN:t:", {"MOUNTPOINT"});
  if (!invocation) return give_up(invocation.error(), kMisused);
  if (const Status entered = invocation->enter_namespace(); !entered)
    return give_up(entered.error(), kFailed);

  const std::string& mount_point = invocation->operands.front();
  const auto mount = mount_at(mount_point);
  const bool last = mount && std::ranges::count(all_mounts(), mount->pool, &MountEntry::pool) == 1;
  if (last && !invocation->has('l') && !invocation->has('f')) {
    const auto elsewhere = unmount_and_close(*mount);
    if (!elsewhere) return give_up(elsewhere.error(), kFailed);
    // The daemon outlives a mount that another namespace still shows, which is no failure of umount.
    return *elsewhere ? give_up(**elsewhere, 0) : 0;
  }

  const Unmounting how = invocation->has('l')   ? Unmounting::kLazy
                         : invocation->has('f') ? Unmounting::kForced
                                                : Unmounting::kPlain;
  const Status unmounted = unmount(mount ? mount->point : mount_point, how);
  return unmounted ? 0 : give_up(unmounted.error(), kFailed);
}

}  // namespace lccr::tools
