#include "mount-tools/daemon/closing.h"

#include "mount-tools/control/client.h"
#include "mount-tools/daemon/mount_point.h"

namespace lccr::tools {
namespace {

constexpr Duration kLookAgain = std::chrono::seconds(10);

/// The daemon goes on while a bind mount or another mount namespace still shows the filesystem. Then it still
/// accepts requests, which a closing one does not.
Result<bool> await_exit(const Channel& daemon, const PoolAddress& pool) {
  daemon.set_timeout(kLookAgain);
  Result<Outcome> outcome = await_outcome(daemon);
  if (!outcome && outcome.error().code == EAGAIN) {
    const Reached again = LCCR_TRY(reach_pool(pool, {.verb = Verb::kAwaitExit}, PoolLock::Mode::kGlance));
    if (std::holds_alternative<Channel>(again)) return false;
    outcome = await_outcome(daemon);
  }
  LCCR_TRY(std::move(outcome));
  return true;
}

}  // namespace

Result<std::optional<Error>> unmount_and_close(const MountEntry& mount) {
  const PoolAddress pool{mount.pool, mount.owner};
  const Reached reached = LCCR_TRY(reach_pool(pool, {.verb = Verb::kAwaitExit}, PoolLock::Mode::kGlance));
  const auto* daemon = std::get_if<Channel>(&reached);
  LCCR_TRY(unmount(mount.point, daemon == nullptr ? Unmounting::kLazy : Unmounting::kPlain));
  if (daemon == nullptr || LCCR_TRY(await_exit(*daemon, pool))) return std::nullopt;
  const pid_t pid = LCCR_TRY(daemon->peer()).pid;
  return fail(EBUSY,
              "the mount point is free, but the pool is still mounted elsewhere, as by a bind mount or in a "
              "container: unmount it there, or run 'kill {}' to stop its daemon cleanly",
              pid)
      .value();
}

}  // namespace lccr::tools
