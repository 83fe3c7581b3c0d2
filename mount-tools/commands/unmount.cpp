#include "mount-tools/commands/commands.h"
#include "mount-tools/daemon/closing.h"
#include "mount-tools/system/mount_table.h"

namespace lccr::tools {
namespace {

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
    if (const auto elsewhere = LCCR_TRY(unmount_and_close(*mount))) return Failure(*elsewhere);
    return ExitStatus::kDone;
  }

 private:
  std::string mount_point_;
};

}  // namespace

std::unique_ptr<Command> unmount_command() { return std::make_unique<Unmount>(); }

}  // namespace lccr::tools
