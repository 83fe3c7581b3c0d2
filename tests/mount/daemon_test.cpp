// Starting, stopping and killing the daemon.
#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using Daemon = MountTest;

TEST_F(Daemon, MountReturnsWhenUsableAndUnmountWhenDurable) {
  create();
  EXPECT_EQ(must_run({"env", "-C", scratch.path(), program(), "mount", "pool.toml", "mnt/"}), "");
  tree.add("a/b", 3 * kMiB);
  const Json mounted(must_run({program(), "status", mount_point, "--json"}));
  EXPECT_EQ(mounted.text("mount_point"), mount_point);
  EXPECT_EQ(must_run({"readlink", fmt::format("/proc/{}/cwd", mounted.number("pid"))}), "/\n");

  must_run({program(), "unmount", mount_point});
  EXPECT_FALSE(is_mounted(mount_point));
  const std::string at_unmount = fingerprint(disks_directory);
  mount("ro");
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_EQ(errno_of([&] { tree.add("c", 1); }), EROFS);
  EXPECT_FALSE(status().flag("writable"));
  unmount();
  EXPECT_EQ(fingerprint(disks_directory), at_unmount);
}

TEST_F(Daemon, StatusIsTheSameMountedOrNotAndWritesNothing) {
  create();
  const std::string before = fingerprint(scratch.path());
  const Json unmounted = status();
  EXPECT_EQ(fingerprint(scratch.path()), before);
  EXPECT_THAT(names_in("/run/lock"), testing::Each(testing::Not(HasSubstr(unmounted.text("id")))));

  mount();
  for (const Json& json : {unmounted, status()}) {
    EXPECT_EQ(json.text("state"), "healthy");
    EXPECT_EQ(json.text("code"), "lccr:2+2+2");
    EXPECT_TRUE(json.flag("writable"));
    EXPECT_EQ(json.number("can_lose_disks"), 4U);
    EXPECT_EQ(json.number("can_lose_groups"), 1U);
    EXPECT_THAT(json.texts("damaged_files"), IsEmpty());
    EXPECT_EQ(json.objects("disks").size(), 18U);
    EXPECT_EQ(json.text("disks/7/path"), disk(1, 1));
    EXPECT_EQ(json.number("disks/7/group"), 1U);
    EXPECT_EQ(json.text("disks/7/state"), "online");
  }
}

TEST_F(Daemon, ACommandRightAfterUmountWaitsForTheOldDaemon) {
  create();
  for (unsigned round = 0; round < 4; ++round) {
    must_run({program(), "mount", pool_file, mount_point});
    tree.add(std::to_string(round), 8 * kMiB);
    must_run(round % 2 == 0 ? Words{"umount", mount_point} : Words{"fusermount3", "-u", mount_point});
    if (round == 2) must_run({program(), "scrub", pool_file});
  }
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Daemon, ABusyMountStaysAndSaysSo) {
  create();
  mount();
  const Descriptor file = open_file(path("open"), O_WRONLY | O_CREAT);
  const Finished finished = lccrfs({"unmount", mount_point});
  EXPECT_TRUE(refused(finished, 1, {"busy"}));
  write_all(file, "still here");
}

TEST_F(Daemon, SigtermStoresWhatTheKernelStillHolds) {
  create();
  mount();
  {
    const Descriptor file = open_file(path("open"), O_WRONLY | O_CREAT);
    write_all(file, "neither closed nor synced");
    daemon().signal(SIGTERM);
    await_daemon();
  }
  EXPECT_FALSE(is_mounted(mount_point));
  mount();
  EXPECT_EQ(read_whole(path("open")), "neither closed nor synced");
}

TEST_F(Daemon, AfterAKillTheNextMountClearsTheDeadOneAndReplays) {
  create();
  mount();
  for (unsigned round = 0; round < 3; ++round) {
    Load load(path(std::to_string(round)), round);
    load.await_rounds(10 + 13 * round);
    kill_daemon();
    load.stop();
    EXPECT_TRUE(refused(lccrfs({"status", mount_point}), 1, {"mount the pool again"}));

    mount();
    EXPECT_THAT(daemon().err(), HasSubstr("cleared the dead mount"));
    EXPECT_THAT(load.losses(), IsEmpty());
  }
  await_state("healthy");
  kill_daemon();
  must_run({program(), "unmount", mount_point});
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Daemon, AChangeReachesTheDisksWithoutFsync) {
  create();
  mount();
  const std::uint64_t before = bytes_used(disk(0, 0));
  tree.add("unsynced", 600'000);  // less than a stripe, and far more than the catalog grows by
  const auto has_its_share = [&](const std::string& one) { return bytes_used(one) >= before + 100'000; };
  std::string seen;
  promised_within(5s, "an unsynced change is on the disks", [&] {
    wait_until("all disks have it", [&] {
      return std::ranges::all_of(all_disks(), has_its_share) &&
             std::exchange(seen, fingerprint(disks_directory)) == fingerprint(disks_directory);
    });
  });
  kill_daemon();
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Daemon, EachEngineReadsWhatTheOtherWrote) {
  create();
  for (const std::string engine : {"threads", "automatic", "threads"}) {
    mount("cache_size=8M,io_engine=" + engine);
    const std::string used = status().text("io_engine");
    EXPECT_THAT(daemon().err(), HasSubstr("the " + used + " engine"));
    if (engine == "threads") {
      EXPECT_EQ(used, "threads");
    } else if (used != "io_uring") {
      return cannot_run("io_uring is forbidden here");
    }
    EXPECT_THAT(tree.differences(), IsEmpty());
    tree.add_small(engine, 50);
    tree.add(engine + "/large", 5 * kMiB, Durability::kSynced);
    unmount();
  }
}

TEST_F(Daemon, TheDisksHoldLittleMoreThanThreeTimesTheTree) {
  create();
  mount();
  tree.add_small("small", 2000);
  for (unsigned i = 0; tree.bytes() < 100 * kMiB; ++i) tree.add(fmt::format("large/{}", i), 3'000'001);
  unmount();
  const double ratio = static_cast<double>(bytes_used(disks_directory)) / static_cast<double>(tree.bytes());
  fmt::print("measured: {:.3f} bytes on the disks for each byte stored\n", ratio);
  EXPECT_LE(ratio, 3.3);

  take_away(group(2) + Words{disk(0, 1)});
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Daemon, WaitsForLateDisksOnlyAsLongAsItIsTold) {
  create();
  take_away(group(0));
  mount("wait=0.5");
  EXPECT_THAT(daemon().err(), testing::AllOf(HasSubstr("waiting up to"), HasSubstr("degraded")));
  unmount();

  Process waiting({program(), "mount", pool_file, mount_point, "-o", "wait=1h"});
  wait_until("it waits", [&] { return waiting.err().find("waiting up to") != std::string::npos; });
  EXPECT_FALSE(is_mounted(mount_point));
  bring_back(group(0));
  EXPECT_EQ(waiting.wait().status, 0);
  EXPECT_THAT(disks_in_state("missing"), IsEmpty());
  must_run({program(), "unmount", mount_point});
}

TEST_F(Daemon, LabelsAndNotThePoolFileSayWhatADiskIs) {
  create();
  mount();
  tree.add("file", kMiB);
  unmount();

  const std::string odd = scratch.path("диски, \"new\" #1");
  move(disks_directory, odd);
  std::string text = "\xef\xbb\xbf[[group]]\r\ndisks = [\r\n";
  for (const Words disks = all_disks(); const std::string& one : Words(disks.rbegin(), disks.rend())) {
    text += "  'диски, \"new\" #1" + one.substr(disks_directory.size()) + "/',\r\n";
  }
  write_whole(pool_file, text + "]\r\n");
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_EQ(status().text("state"), "healthy");
  EXPECT_EQ(status().text("disks/17/path"), odd + "/g02d05");
}

}  // namespace
}  // namespace lccr::e2e
