// Tests that need a machine of another shape: the systemd units, other users, no /dev/fuse. Each changes only
// its own mount namespace.
#include <fmt/core.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "mount-tools/system/text.h"
#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

/// A base class, so that it comes before the Scratch and its janitor.
struct OwnMountNamespace {
  const bool entered =
      ::unshare(CLONE_NEWNS) == 0 && ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0;
};

class Namespaced : private OwnMountNamespace, public MountTest {
 protected:
  void SetUp() override {
    if (!entered) return cannot_run("it needs root, for a mount namespace");
    MountTest::SetUp();
  }

  void TearDown() override {
    MountTest::TearDown();
    for (const std::string& place : covered_) ::umount2(place.c_str(), MNT_DETACH);
  }

  void cover(const std::string& place, const std::string& with) {
    must(::mount(with.c_str(), place.c_str(), nullptr, MS_BIND, nullptr), "bind " + place);
    covered_.push_back(place);
  }

  /// Yields the prefix.
  [[nodiscard]] std::string install() const {
    must_run({LCCRFS_CMAKE, "--install", LCCRFS_BUILD_DIRECTORY, "--prefix", scratch.path("usr")});
    return scratch.path("usr");
  }

 private:
  Words covered_;
};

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

/// An installed unit file, read as systemd would for the instance "tank".
class Unit {
 public:
  explicit Unit(const std::string& path) : text_(read_whole(path)) {}

  [[nodiscard]] std::string value(const std::string& key) const {
    const std::size_t line = text_.find("\n" + key + "=");
    if (line == std::string::npos) return {};
    const std::size_t start = line + key.size() + 2;
    return text_.substr(start, text_.find('\n', start) - start);
  }

  [[nodiscard]] Words command(const std::string& key,
                              std::map<std::string, std::string> variables = {}) const {
    const std::string defaults = value("Environment");
    for (const std::string_view setting : tools::split(defaults, ' ')) {
      variables.emplace(setting.substr(0, setting.find('=')), setting.substr(setting.find('=') + 1));
    }
    Words words;
    const std::string line = value(key);
    for (const std::string_view piece :
         tools::split(std::string_view(line).substr(line.starts_with('-') ? 1 : 0), ' ')) {
      std::string word(piece);
      if (word.starts_with("${")) word = variables.at(word.substr(2, word.size() - 3));
      if (const std::size_t at = word.find("%i"); at != std::string::npos) word.replace(at, 2, "tank");
      if (!word.starts_with('$')) words.push_back(word);  // a variable without braces, and unset, is no word
    }
    return words;
  }

  /// ExecStart, inside the namespaces and limits that the unit's hardening asks for.
  [[nodiscard]] Words hardened_command() const {
    Words words = {"unshare", "--mount", "--propagation", "slave"};
    if (value("PrivateNetwork") == "yes") words.emplace_back("--net");
    if (value("PrivateIPC") == "yes") words.emplace_back("--ipc");
    if (value("ProtectHostname") == "yes") words.emplace_back("--uts");

    std::string script =
        "set -e; ro() { for d; do mount --rbind $d $d; mount -o remount,bind,ro $d; done; }; ";
    EXPECT_EQ(value("ProtectSystem"), "full");
    script += "ro /usr /etc; ";
    if (value("ProtectKernelTunables") == "yes") script += "ro /sys /proc/sys; ";
    if (value("PrivateTmp") == "yes") script += "mount -t tmpfs none /tmp; ";
    if (value("PrivateDevices") == "yes") {
      script +=
          "mount -t tmpfs none /mnt; mkdir /mnt/shm; mount --rbind /dev/shm /mnt/shm; "
          "cp -a /dev/null /dev/urandom /mnt; mount --move /mnt /dev; ";
    }
    std::string capabilities = "-all";
    const std::string allowed = value("CapabilityBoundingSet");
    for (const std::string_view name : tools::split(allowed, ' ')) {
      capabilities += fmt::format(",+{}", name.substr(4));
    }
    return words + Words{"sh", "-c", script + "exec \"$@\"", "sh"} +
           Words{"setpriv", "--no-new-privs", "--inh-caps=-all", "--bounding-set=" + capabilities} +
           Words{"nice", "-n", value("Nice"), "ionice", "-c", value("IOSchedulingClass")} +
           command("ExecStart");
  }

 private:
  std::string text_;
};

/// systemd's end of sd_notify.
class Notices {
 public:
  explicit Notices(const std::string& path)
      : socket_(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
    sockaddr_un address{.sun_family = AF_UNIX};
    path.copy(address.sun_path, sizeof address.sun_path - 1);
    must(::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind");
  }

  void await(const std::string& notice) const {
    wait_until("the daemon says " + notice, [&] {
      std::string message(1024, '\0');
      while (::recv(socket_.get(), message.data(), message.size(), 0) > 0) {
        if (message.find(notice) != std::string::npos) return true;
      }
      return false;
    });
  }

 private:
  Descriptor socket_;
};

using Units = Namespaced;

TEST_F(Units, PassSystemdAnalyzeVerify) {
  const std::string units = install() + "/lib/systemd/system";
  ASSERT_THAT(names_in(units),
              testing::ElementsAre("lccrfs-scrub@.service", "lccrfs-scrub@.timer", "lccrfs@.service"));
  const Finished verified = run({"env", "SYSTEMD_UNIT_PATH=" + units + ":", "systemd-analyze", "verify",
                                 "--man=no", "--recursive-errors=no", "lccrfs@tank.service",
                                 "lccrfs-scrub@tank.service", "lccrfs-scrub@tank.timer"});
  EXPECT_EQ(verified.status, 0);
  EXPECT_EQ(verified.err, "");
}

TEST_F(Units, AreInstalledBelowDestdirForTheRealPrefix) {
  must_run({"env", "DESTDIR=" + scratch.path("stage"), LCCRFS_CMAKE, "--install", LCCRFS_BUILD_DIRECTORY,
            "--prefix", scratch.path("real")});
  const std::string staged = scratch.path("stage") + scratch.path("real");
  EXPECT_EQ(Unit(staged + "/lib/systemd/system/lccrfs@.service").command("ExecStart").front(),
            scratch.path("real/bin/lccrfs"));
  EXPECT_THAT(must_run({staged + "/bin/lccrfs", "--version"}), HasSubstr("lccrfs"));
  EXPECT_FALSE(exists(scratch.path("real")));
}

TEST_F(Units, MountScrubAndStopAPoolWithTheirOwnCommandLines) {
  const std::string units = install() + "/lib/systemd/system/";
  const Unit service(units + "lccrfs@.service");
  const Unit scrub(units + "lccrfs-scrub@.service");
  create();
  make_directory(scratch.path("etc/lccrfs"));
  write_whole(scratch.path("etc/lccrfs/tank.toml"), read_whole(pool_file));
  cover("/etc", scratch.path("etc"));

  const Notices notices(scratch.path("notify"));
  const Words start = Words{"env", "NOTIFY_SOCKET=" + scratch.path("notify")} +
                      service.command("ExecStart", {{"MOUNTPOINT", mount_point}});
  must_run({"rmdir", mount_point});
  must_run(service.command("ExecStartPre", {{"MOUNTPOINT", mount_point}}));
  start_daemon(start);
  notices.await("READY=1");
  tree.add("large", 8 * kMiB);
  notices.await("WATCHDOG=1\nSTATUS=healthy");
  daemon().signal(SIGTERM);
  notices.await("STOPPING=1");
  await_daemon();

  rot(largest_shard(disk(0, 0)), 100);
  EXPECT_THAT(must_run(scrub.hardened_command()), HasSubstr("1 block repaired"));  // unmounted

  start_daemon(start);
  notices.await("READY=1");
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(must_run(scrub.hardened_command()), HasSubstr("0 blocks repaired"));
  rot_beyond_repair(all_disks());
  const Finished lost = run(scrub.hardened_command());
  EXPECT_EQ(lost.status, 4) << lost;  // so that OnFailure= fires
  EXPECT_THAT(lost.out, HasSubstr("/large"));
}

}  // namespace
}  // namespace lccr::e2e
