// Other users than root, and a machine without FUSE.
#include <fmt/core.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "tests/install/namespaced.h"

namespace lccr::e2e {
namespace {

TEST_F(Namespaced, WithoutDevFuseMountSaysSoAndChangesNothing) {
  create();
  const std::string before = fingerprint(disks_directory);
  const char* script = R"(mount --rbind /dev/shm "$0" && mount -t tmpfs none /dev && mkdir /dev/shm && )"
                       R"(mount --move "$0" /dev/shm; exec "$@")";
  const Finished finished =
      run({"unshare", "-m", "sh", "-c", script, "/mnt", program(), "mount", pool_file, mount_point});
  EXPECT_TRUE(refused(finished, 1, {"/dev/fuse", "modprobe"}));
  EXPECT_EQ(fingerprint(disks_directory), before);
}

class Users : public Namespaced {
 protected:
  static constexpr int kOwner = 54321;
  static constexpr int kStranger = 54322;

  void SetUp() override {
    Namespaced::SetUp();
    if (IsSkipped() || HasFailure()) return;
    // As udev leaves it on any Debian, and as a container may not.
    make_directory(scratch.path("dev"));
    must(::mount("none", scratch.path("dev").c_str(), "tmpfs", 0, nullptr), "mount tmpfs");
    must(::mknod(scratch.path("dev/fuse").c_str(), S_IFCHR, makedev(10, 229)), "mknod");
    must(::chmod(scratch.path("dev/fuse").c_str(), 0666), "chmod");
    cover("/dev/fuse", scratch.path("dev/fuse"));
    write_whole(scratch.path("passwd"), fmt::format("root:x:0:0::/:\nowner:x:{0}:{0}::/:\n", kOwner));
    cover("/etc/passwd", scratch.path("passwd"));

    installed_ = install() + "/bin/lccrfs";
    const Words arguments = prepare();
    must(::chmod(scratch.path().c_str(), 0755), "chmod");
    must_run({"chown", "-R", std::to_string(kOwner), scratch.path()});
    must_run(as(kOwner) + arguments);
  }

  [[nodiscard]] Words as(int user) const {
    return {"setpriv", fmt::format("--reuid={}", user), fmt::format("--regid={}", user), "--clear-groups",
            installed_};
  }

 private:
  std::string installed_;
};

TEST_F(Users, APoolAnswersItsOwnerAndRootButNobodyElse) {
  must_run(as(kOwner) + Words{"mount", pool_file, mount_point});
  EXPECT_EQ(run(as(kOwner) + Words{"scrub", mount_point}).status, 0);
  EXPECT_EQ(status().text("mount_point"), mount_point);
  EXPECT_TRUE(refused(run(as(kStranger) + Words{"offline", pool_file, disk(0, 0)}), 1, {"user 54321"}));

  // The daemon asks who is there, and does not rely on the socket's mode.
  must(::chmod(fmt::format("/run/lock/lccrfs-{}.{}.sock", status().text("id"), kOwner).c_str(), 0666),
       "chmod");
  EXPECT_TRUE(
      refused(run(as(kStranger) + Words{"offline", pool_file, disk(0, 0)}), 1, {"only root and user 54321"}));

  make_directory(scratch.path("second"));
  EXPECT_TRUE(refused(lccrfs({"mount", pool_file, scratch.path("second")}), 1, {"already mounted"}));
  EXPECT_EQ(disks_in_state("online"), all_disks());
  must_run(as(kOwner) + Words{"unmount", mount_point});
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Users, WhatAnotherUsersKilledDaemonLeftIsNoObstacle) {
  mount("ro");
  EXPECT_TRUE(refused(run(as(kOwner) + Words{"scrub", pool_file}), 1, {"in use by user 0"}));
  kill_daemon();
  must_run({"umount", mount_point});

  must_run(as(kOwner) + Words{"mount", pool_file, mount_point});
  EXPECT_EQ(run(as(kOwner) + Words{"status", pool_file}).status, 0);
  must_run(as(kOwner) + Words{"unmount", mount_point});
}

}  // namespace
}  // namespace lccr::e2e
