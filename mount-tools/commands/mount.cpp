#include "mount-tools/commands/commands.h"
#include "mount-tools/daemon/daemon.h"
#include "mount-tools/daemon/mount_point.h"
#include "mount-tools/daemon/remount.h"
#include "mount-tools/system/logging.h"
#include "mount-tools/watch/hook.h"

namespace lccr::tools {
namespace {

class Mount final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("mount", "Mount a pool, also with disks missing",
                    "lccrfs mount tank.toml /mnt/tank -o wait=60,scrub_interval=30d");
    syntax.argument("POOL", pool_, "The pool file");
    syntax.argument("MOUNTPOINT", mount_point_, "A directory outside the pool's disks");
    syntax.flag("-f,--foreground", foreground_, "Stay in the foreground, and log to standard error");
    syntax.option("--key-file", "FILE", key_file_, kKeyFileHelp);
    syntax.repeated("-o,--options", "OPTIONS", options_, kMountOptionsHelp);
  }

  Result<ExitStatus> run() override {
    MountPlan plan{.options = LCCR_TRY(as_misuse(parse_mount_options(options_)))};
    if (plan.options
            .remount) {  // POOL is not read: mount(8) passes the pool's id if fstab has no line for it
      LCCR_TRY(remount(mount_point_, plan.options));
      return ExitStatus::kDone;
    }
    plan.file = LCCR_TRY(read_pool_file(pool_));
    LCCR_TRY(check_fuse());
    plan.mount_point = LCCR_TRY(prepare_mount_point(mount_point_));
    LCCR_TRY(check_apart_from_disks(plan.mount_point, plan.file.disks()));
    if (plan.options.hook) LCCR_TRY(check_hook(*plan.options.hook, plan.mount_point));
    plan.secret = LCCR_TRY(read_key_file(key_file_ ? key_file_ : plan.options.key_file));

    Launch launch;
    if (foreground_) {
      log_as_foreground_daemon();
    } else {
      if (const auto started = LCCR_TRY(launch.fork_into_background())) return *started;
      log_as_background_daemon();
    }
    LCCR_TRY(run_daemon(plan, launch));
    return ExitStatus::kDone;
  }

 private:
  std::string pool_;
  std::string mount_point_;
  bool foreground_ = false;
  std::optional<std::string> key_file_;
  std::vector<std::string> options_;
};

}  // namespace

std::unique_ptr<Command> mount_command() { return std::make_unique<Mount>(); }

}  // namespace lccr::tools
