#include "mount-tools/commands/commands.h"
#include "mount-tools/control/client.h"
#include "mount-tools/daemon/mount_point.h"
#include "mount-tools/system/mount_table.h"

namespace lccr::tools {
namespace {

constexpr Duration kLookAgain = std::chrono::seconds(10);

/// The daemon goes on while a bind mount or another mount namespace still shows the filesystem. Then it still
/// accepts requests, which a closing one does not.
Result<Outcome> await_exit(const Channel& daemon, const PoolAddress& pool) {
  daemon.set_timeout(kLookAgain);
  while (true) {
    Result<Outcome> outcome = await_outcome(daemon);
    if (outcome || outcome.error().code != EAGAIN) return outcome;
    const Reached again = LCCR_TRY(reach_pool(pool, {.verb = Verb::kAwaitExit}, PoolLock::Mode::kGlance));
    if (std::holds_alternative<PoolLock>(again)) return await_outcome(daemon);
    const pid_t pid = LCCR_TRY(daemon.peer()).pid;
    return fail(
        EBUSY,
        "the mount point is free, but the pool is still mounted elsewhere, as by a bind mount or in a "
        "container: unmount it there, or run 'kill {}' to stop its daemon cleanly",
        pid);
  }
}

class Unmount final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("unmount", "Unmount a pool, and wait until all is durable", "lccrfs unmount /mnt/tank");
    syntax.argument("MOUNTPOINT", mount_point_, "Where the pool is mounted");
  }

  Result<ExitStatus> run() override {
    const auto mount = mount_at(mount_point_);
    if (!mount) {
      return fail(EINVAL, "no pool is mounted at {}: 'findmnt -t fuse.lccrfs' lists the mounts",
                  mount_point_);
    }

    const PoolAddress pool{mount->pool, mount->owner};
    const Reached reached = LCCR_TRY(reach_pool(pool, {.verb = Verb::kAwaitExit}, PoolLock::Mode::kGlance));
    const auto* daemon = std::get_if<Channel>(&reached);
    LCCR_TRY(unmount(mount->point, daemon == nullptr ? Unmounting::kLazy : Unmounting::kPlain));
    if (daemon != nullptr) LCCR_TRY(await_exit(*daemon, pool));
    return ExitStatus::kDone;
  }

 private:
  std::string mount_point_;
};

}  // namespace

std::unique_ptr<Command> unmount_command() { return std::make_unique<Unmount>(); }

}  // namespace lccr::tools
