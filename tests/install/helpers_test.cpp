// The real mount(8), umount(8), mkfs(8) and fsck(8), with the helpers of an installed tree that has been
// moved.
#include <fmt/core.h>
#include <sys/statvfs.h>

#include <csignal>

#include "tests/install/namespaced.h"
#include "tests/mount/support/rot.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {
namespace {

using testing::AllOf;
using testing::Not;

class Helpers : public Namespaced {
 protected:
  void SetUp() override {
    Namespaced::SetUp();
    if (IsSkipped() || HasFailure()) return;
    cover_run();
    const std::string helpers = scratch.path("moved away/sbin/");
    move(install(), scratch.path("moved away"));

    const std::string sbin = scratch.path("sbin");
    make_directory(sbin);
    must_run({"cp", "/sbin/mkfs", "/sbin/fsck", sbin});
    for (const std::string& name : names_in(helpers)) must_run({"ln", "-s", helpers + name, sbin});
    cover("/sbin", sbin);
  }

  void write_fstab(const std::string& options, const std::string& type = "lccrfs") const {
    write_whole(fstab, fmt::format("{} {} {} {} 0 0\n", pool_file, mount_point, type, options));
  }

  /// mount(8).
  [[nodiscard]] Words mount_by_fstab(const Words& words = {}) const {
    return Words{"mount", "--fstab", fstab} + (words.empty() ? Words{mount_point} : words);
  }

  /// Those of ST_RDONLY, ST_NOSUID, ST_NODEV and ST_NOEXEC that the mount has.
  [[nodiscard]] unsigned long restrictions() const {
    struct statvfs info{};
    must(::statvfs(mount_point.c_str(), &info), "statvfs");
    return info.f_flag & (ST_RDONLY | ST_NOSUID | ST_NODEV | ST_NOEXEC);
  }

  const std::string fstab = scratch.path("fstab");
};

TEST_F(Helpers, MkfsAndAnFstabLineMakeAPoolThatSurvivesAGroup) {
  const Words arguments = prepare();
  must_run(Words{"/sbin/mkfs", "-t", "lccrfs"} + Words(arguments.begin() + 2, arguments.end()) +
           Words{pool_file});
  write_fstab("defaults,noatime,nofail,_netdev,x-systemd.mount-timeout=10min,comment=tank,wait=0");
  must_run(mount_by_fstab());
  EXPECT_EQ(restrictions(), 0U);
  tree.add_small("small", 50);
  tree.add("large", 4 * kMiB);

  must_run({"umount", mount_point});
  wipe(group(1));
  must_run(mount_by_fstab());
  EXPECT_THAT(tree.differences(), IsEmpty());
  must_run({program(), "replace", mount_point, "--group", "1"});
  await_state("healthy");
  must_run({"umount", mount_point});
}

TEST_F(Helpers, UmountReturnsOnlyOnceTheDaemonHasLetGo) {
  create();
  for (const std::string options : {"defaults", "_netdev", "defaults"}) {  // mount(8) keeps a note of some
    write_fstab(options);
    must_run(mount_by_fstab());
    tree.add(options, 4 * kMiB);
    must_run({"umount", mount_point});
    EXPECT_THAT(names_in("/run/lock"), IsEmpty()) << options;
  }
}

TEST_F(Helpers, UmountFailsIfThePoolCannotBeClosed) {
  create();
  write_fstab("defaults");
  must_run(mount_by_fstab());
  tree.add("file", 5000, Durability::kSynced);
  take_away(group(0) + group(1));
  await_state("failed");
  EXPECT_TRUE(refused(run({"umount", mount_point}), 32, {"majority"}));
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Helpers, UmountSucceedsAndSaysSoWhenAnotherNamespaceKeepsThePool) {
  create();
  write_fstab("defaults");
  must_run(mount_by_fstab());
  const Process container({"unshare", "--mount", "sh", "-c", "echo ready >&2; exec sleep 600"});
  wait_until("the other namespace", [&] { return !container.err().empty(); });
  const Finished unmounted = run({"umount", mount_point});
  EXPECT_EQ(unmounted.status, 0);
  EXPECT_THAT(unmounted.err, HasSubstr("mounted elsewhere"));
  EXPECT_FALSE(is_mounted(mount_point));

  container.signal(SIGKILL);
  wait_until("the daemon's end", [&] { return names_in("/run/lock").empty(); });
}

TEST_F(Helpers, MkfsAlsoTakesThePoolFirstAndRefusesAsCreateDoes) {
  const Words arguments = prepare();
  const Words command = Words{"/sbin/mkfs.lccrfs"} + Words(arguments.begin() + 1, arguments.end());
  must_run(command);
  EXPECT_TRUE(refused(run(command), 1, {"already exists"}));
  EXPECT_TRUE(refused(run({"/sbin/mkfs.lccrfs", scratch.path("other.toml")}), 1, {"--group"}));
}

TEST_F(Helpers, TheOptionsOfFstabReachTheKernel) {
  create();
  write_fstab("ro,nosuid,nodev,noexec,noauto", "fuse.lccrfs");
  must_run(mount_by_fstab());
  EXPECT_EQ(restrictions(), ST_RDONLY | ST_NOSUID | ST_NODEV | ST_NOEXEC);
  must_run({"umount", mount_point});

  write_fstab("users,exec,relatime,lazytime,async");
  must_run(mount_by_fstab());
  EXPECT_EQ(restrictions(), ST_NOSUID | ST_NODEV);
  must_run({"umount", mount_point});
}

TEST_F(Helpers, RemountGoesToReadOnlyAndBackWithOrWithoutALineInFstab) {
  create();
  write_fstab("nodev,cache_size=8M,max_read=131072");
  must_run(mount_by_fstab());
  for (const Words& command : {Words{"mount", "--fstab", fstab}, Words{"mount"}}) {
    must_run(command + Words{"-o", "remount,ro,noexec", mount_point});
    EXPECT_EQ(restrictions(), ST_RDONLY | ST_NODEV | ST_NOEXEC);
    EXPECT_EQ(errno_of([&] { write_whole(path("refused"), "x"); }), EROFS);
    must_run(command + Words{"-o", "remount,rw,exec", mount_point});
    EXPECT_EQ(restrictions(), ST_NODEV);
    tree.add(std::to_string(command.size()), 5000);
  }
  must_run({"umount", mount_point});
  EXPECT_THAT(names_in("/run/lock"), IsEmpty());  // umount still waits for the daemon
}

TEST_F(Helpers, MountAllMountsAPoolOnce) {
  create();
  write_fstab("defaults");
  must_run(mount_by_fstab({"--fake", "--all"}));
  EXPECT_FALSE(is_mounted(mount_point));
  must_run(mount_by_fstab({"--all"}));
  must_run(mount_by_fstab({"--all"}));
  must_run({"umount", mount_point});
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Helpers, MountAndUmountFailWithTheirOwnExitCodes) {
  write_fstab("wait=0");
  EXPECT_TRUE(refused(run(mount_by_fstab()), 32, {pool_file, "No such file"}));
  create();
  EXPECT_TRUE(refused(run({"/sbin/mount.lccrfs", pool_file}), 1, {"MOUNTPOINT"}));
  write_fstab("sparkle");
  EXPECT_TRUE(refused(run(mount_by_fstab()), 1, {"sparkle"}));
  must_run(mount_by_fstab({"-s", mount_point}));
  EXPECT_TRUE(refused(run(mount_by_fstab({"-o", "remount,sync", "-s", mount_point})), 32, {"unmount"}));
  {
    const Descriptor file = open_file(mount_point, 0);
    EXPECT_TRUE(refused(run({"umount", mount_point}), 32, {"busy"}));
  }
  must_run({"umount", mount_point});

  take_away(group(0) + group(1) + group(2));
  write_fstab("wait=0.1");
  EXPECT_EQ(run(mount_by_fstab()).status, 32);
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Helpers, AtBootTheMountWaitsAMinuteForLateDisks) {
  create();
  write_fstab("defaults");
  take_away(all_disks());
  Process booting(mount_by_fstab());
  wait_until("it waits", [&] { return booting.err().find("waiting up to") != std::string::npos; });
  EXPECT_THAT(booting.err(), HasSubstr("waiting up to 1 min"));
  bring_back(group(0) + group(1));
  EXPECT_FALSE(is_mounted(mount_point));
  bring_back(group(2));

  const Finished booted = booting.wait();
  EXPECT_EQ(booted.status, 0) << booted;
  EXPECT_THAT(booted.err, Not(HasSubstr("degraded")));
  EXPECT_EQ(disks_in_state("online"), all_disks());
  must_run({"umount", mount_point});
}

TEST_F(Helpers, AtBootAPoolWhoseDisksNeverComeIsDegradedAndSaysSo) {
  create();
  take_away({disk(1, 2)});
  make_directory(disk(1, 2));  // the mount point of a disk that has failed to mount
  write_fstab("defaults,wait=0.5");
  const Finished booted = run(mount_by_fstab());
  EXPECT_EQ(booted.status, 0);
  EXPECT_THAT(booted.err, AllOf(HasSubstr("waiting up to"), HasSubstr("degraded"),
                                HasSubstr(disk(1, 2) + " is missing")));
  tree.add("file", kMiB, Durability::kSynced);
  EXPECT_THAT(names_in(disk(1, 2)), IsEmpty());

  must_run({"mv", "-T", disk(1, 2) + ".away", disk(1, 2)});
  await_state("healthy");
  must_run({"umount", mount_point});
}

TEST_F(Helpers, MountAndUmountClearTheMountPointOfAKilledDaemon) {
  create();
  write_fstab("defaults");
  const auto kill_it = [&] {
    must(::kill(static_cast<pid_t>(status().number("pid")), SIGKILL), "kill");
    wait_until("the mount is dead",
               [&] { return errno_of([&] { std::ignore = restrictions(); }) == ENOTCONN; });
  };
  must_run(mount_by_fstab());
  tree.add("file", kMiB, Durability::kSynced);
  for (const Words& command : {mount_by_fstab(), mount_by_fstab({"--all"})}) {
    kill_it();
    EXPECT_THAT(run(command).err, HasSubstr("cleared the dead mount"));
    EXPECT_THAT(tree.differences(), IsEmpty());
  }
  kill_it();
  must_run({"umount", mount_point});
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Helpers, FsckChangesNothingAndGivesItsOwnExitCodes) {
  create();
  write_fstab("defaults");
  const Words fsck = {"env", "FSTAB_FILE=" + fstab, "PATH=/sbin", "/sbin/fsck", "-a", "-C", mount_point};
  must_run(mount_by_fstab());
  tree.add("large", 8 * kMiB);
  EXPECT_TRUE(refused(run(fsck), 8, {"mounted"}));
  must_run({"umount", mount_point});

  take_away({disk(0, 0)});
  const std::string before = fingerprint(disks_directory);
  EXPECT_THAT(must_run(fsck), HasSubstr("no fault"));
  EXPECT_EQ(fingerprint(disks_directory), before);
  bring_back({disk(0, 0)});

  rot_beyond_repair(all_disks());
  EXPECT_EQ(lccrfs({"scrub", pool_file}).status, 4);
  const Finished damaged = run(fsck);
  EXPECT_EQ(damaged.status, 4) << damaged;
  EXPECT_THAT(damaged.out, HasSubstr("/large"));

  for (const auto& [name, shard] : shards_by_object(disk(0, 0))) {
    if (name.starts_with("index-MANIFEST")) spoil(all_disks(), name);
  }
  const std::string spoiled = fingerprint(disks_directory);
  const Finished unrepaired = run({"/sbin/fsck.lccrfs", "-y", pool_file});
  EXPECT_EQ(unrepaired.status, 4) << unrepaired;
  EXPECT_THAT(unrepaired.out, HasSubstr("--repair"));
  EXPECT_EQ(fingerprint(disks_directory), spoiled);
  EXPECT_TRUE(refused(run({"/sbin/fsck.lccrfs", "-q", pool_file}), 16, {"-q"}));
}

TEST_F(Helpers, MountAndFsckTakeTheKeyOfAnEncryptedPoolFromFstab) {
  const std::string key = scratch.path("key");
  write_whole(key, "secret");
  must_run(Words{program()} + prepare() + Words{"--key-file", key});
  write_fstab("defaults");
  EXPECT_TRUE(refused(run(mount_by_fstab()), 32, {"encrypted"}));

  write_fstab("defaults,key_file=" + key);
  must_run(mount_by_fstab());
  must_run({"umount", mount_point});
  must_run({"env", "FSTAB_FILE=" + fstab, "/sbin/fsck.lccrfs", pool_file});
}

TEST_F(Helpers, EachHasHelpAVersionAndAManualPage) {
  const std::string version = must_run({program(), "--version"});
  EXPECT_THAT(version, testing::MatchesRegex("lccrfs [0-9.]+ .pool format [0-9]+, volume format [0-9]+.\n"));
  const Words names = names_in(scratch.path("moved away/sbin"));
  EXPECT_THAT(names, testing::IsSupersetOf({"mount.lccrfs", "mkfs.lccrfs", "fsck.lccrfs"}));
  for (const std::string& name : names) {
    EXPECT_THAT(must_run({"/sbin/" + name, "--help"}), HasSubstr("Usage: " + name));
    EXPECT_EQ(must_run({"/sbin/" + name, "--version"}), version);
    const Finished page = run({"man", "--warnings", "-M", scratch.path("moved away/share/man"), "8", name});
    EXPECT_THAT(page.out, HasSubstr(name));
    EXPECT_EQ(page.err, "");
  }
}

}  // namespace
}  // namespace lccr::e2e
