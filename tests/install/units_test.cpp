// The systemd units, without a running systemd.
#include <fmt/core.h>

#include <csignal>

#include "mount-tools/system/text.h"
#include "tests/install/mailbox.h"
#include "tests/install/namespaced.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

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

  Mailbox notices(scratch.path("notify"));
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
