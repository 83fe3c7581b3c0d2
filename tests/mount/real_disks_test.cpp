// Faults that only a real filesystem on a real block device can have.
#include <fmt/core.h>

#include <algorithm>
#include <random>
#include <thread>

#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

class RealDisks : public RootMountTest {
 protected:
  using RootMountTest::RootMountTest;

  [[nodiscard]] Traffic total_traffic(const Words& disks) const {
    Traffic total;
    for (const std::string& one : disks) {
      const Traffic moved = traffic(one);
      total.read += moved.read;
      total.written += moved.written;
    }
    return total;
  }

  struct Rebuilt {
    std::uint64_t read = 0;  // at the other devices
    std::uint64_t written = 0;
  };

  Rebuilt rebuild_with_cold_caches(const Words& lost) {
    Words others = all_disks();
    std::erase_if(others, [&](const std::string& one) { return std::ranges::count(lost, one) > 0; });
    wipe(lost);
    bring_back(others);
    const Traffic before = total_traffic(others);
    const Json report(must_run(Words{program(), "replace", pool_file, "--json"} + lost));
    const std::uint64_t read = total_traffic(others).read - before.read;
    EXPECT_GE(read, report.number("bytes_read")) << "the caches were not cold";
    EXPECT_GE(total_bytes_used(lost), report.number("bytes_written"));
    return {.read = read, .written = report.number("bytes_written")};
  }

  static std::uint64_t total_bytes_used(const Words& disks) {
    std::uint64_t bytes = 0;
    for (const std::string& one : disks) bytes += bytes_used(one);
    return bytes;
  }
};

TEST_F(RealDisks, AGroupUnmountedUnderLoadLeavesItsMountPointsEmpty) {
  create(on_loop_disks());
  mount();
  tree.add("large", 16 * kMiB, Durability::kSynced);
  Load load(path("load"), 3);
  load.await_rounds(5);
  take_away(group(1));
  promised_within(2s, "an unmounted disk is missing", [&] { await_disks(group(1), "missing"); });
  EXPECT_THAT(tree.differences(), IsEmpty());
  load.await_rounds(20);
  EXPECT_EQ(load.stop(), "");

  remount();  // as when the disks fail to mount at boot
  tree.add("written without them", 4 * kMiB, Durability::kSynced);
  EXPECT_EQ(disks_in_state("missing"), group(1));
  for (const std::string& one : group(1)) EXPECT_THAT(names_in(one), IsEmpty());

  bring_back(group(1));
  await_state("healthy");
  take_away(group(2));
  remount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(load.losses(), IsEmpty());
}

TEST_F(RealDisks, AnIdlePoolLetsItsDisksSleepAndBeUnmounted) {
  create({.code = "msr:2+2", .groups = {4}, .loop_disk_size = 128 * kMiB});
  mount();
  tree.add("file", 4 * kMiB, Durability::kSynced);
  EXPECT_THAT(tree.differences(), IsEmpty());
  tree.add("last", 1, Durability::kSynced);
  const std::string descriptors = fmt::format("/proc/{}/fd", daemon().pid());
  const std::string synced = fingerprint(disk(0, 1));
  promised_within(3s, "an idle pool holds no file open", [&] {
    wait_until("it confirms the last sync", [&] { return fingerprint(disk(0, 1)) != synced; });
    wait_until("it rests",
               [&] { return run({"ls", "-l", descriptors}).out.find(disks_directory) == std::string::npos; });
  });

  for (const std::string& one : all_disks()) settle(one);
  const std::string files = fingerprint(disk(0, 1));
  const Traffic before = total_traffic(all_disks());
  std::this_thread::sleep_for(2s);  // that nothing happens can only be watched for a time
  EXPECT_EQ(status().text("state"), "healthy");
  EXPECT_EQ(total_traffic(all_disks()).read, before.read);
  EXPECT_EQ(total_traffic(all_disks()).written, before.written);
  EXPECT_EQ(fingerprint(disk(0, 1)), files);  // last, for it may have to read the directory from the device

  must_run({"umount", disk(0, 0)});
  await_disks({disk(0, 0)}, "missing");
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(RealDisks, ADiskThatFailsUnderLoadIsDroppedAndComesBack) {
  create(on_loop_disks());
  mount();
  Load load(path("load"), 4);
  load.await_rounds(5);
  break_disk(disk(0, 1));
  load.await_rounds(20);
  wait_until("it is dropped", [&] { return disks_in_state("online").size() == 17; });
  EXPECT_EQ(status().text("state"), "degraded");

  plug(disk(0, 1));  // which waits for the daemon to close its files there
  must_run({program(), "online", mount_point, disk(0, 1)});
  await_state("healthy");
  EXPECT_EQ(load.stop(), "");
  EXPECT_EQ(Json(must_run({program(), "scrub", mount_point, "--json"})).number("repaired"), 0U);
  EXPECT_THAT(load.losses(), IsEmpty());
}

TEST_F(RealDisks, AFrozenDiskIsLeftBehindAndNamed) {
  create(on_loop_disks());
  mount("io_timeout=3");
  tree.add("before", 4 * kMiB, Durability::kSynced);
  freeze(disk(1, 0));
  promised_within(10s, "a write and its fsync with a frozen disk",
                  [&] { tree.add("during", 4 * kMiB, Durability::kSynced); });
  promised_within(1s, "status with a frozen disk", [&] { EXPECT_NE(status().text("state"), "healthy"); });
  await_disks({disk(1, 0)}, "failed");
  EXPECT_THAT(tree.differences(), IsEmpty());

  // The daemon cannot die while a thread of it is stuck in the kernel, but it lets go of the pool.
  must_run({program(), "unmount", mount_point});
  must_run({program(), "mount", pool_file, mount_point, "-o", "io_timeout=1"});
  EXPECT_THAT(tree.differences(), IsEmpty());

  thaw(disk(1, 0));
  await_daemon();
  must_run({program(), "online", mount_point, disk(1, 0)});
  await_state("healthy");
  must_run({program(), "unmount", mount_point});
}

TEST_F(RealDisks, StatusAndOfflineDoNotWaitForAHungDisk) {
  create(on_loop_disks());
  mount("io_timeout=1h");
  Load load(path("load"), 5);
  load.await_rounds(5);
  freeze(disk(2, 2));
  wait_until("status names it", [&] { return !status().text("disks/14/reason").empty(); });
  promised_within(1s, "status with a hung disk",
                  [&] { EXPECT_EQ(status().text("disks/14/path"), disk(2, 2)); });
  promised_within(1s, "offline of a hung disk",
                  [&] { must_run({program(), "offline", mount_point, disk(2, 2)}); });
  load.await_rounds(10);
  EXPECT_EQ(load.stop(), "");
  thaw(disk(2, 2));
  EXPECT_THAT(load.losses(), IsEmpty());
}

TEST_F(RealDisks, ARebuildReadsNoMoreFromTheDevicesThanTheCodeNeeds) {
  create(on_loop_disks());
  mount();
  for (unsigned i = 0; i < 6; ++i) tree.add(std::to_string(i), 24 * kMiB);
  unmount();

  // Roles rotate inside a group, so its disks together have the average of the code.
  Rebuilt disks;
  for (const std::string& one : setting("LCCRFS_REBUILD_ALL", 0) != 0 ? all_disks() : group(0)) {
    const Rebuilt rebuilt = rebuild_with_cold_caches({one});
    disks.read += rebuilt.read;
    disks.written += rebuilt.written;
  }
  const Rebuilt whole_group = rebuild_with_cold_caches(group(1));
  const auto ratio = [](const Rebuilt& r) {
    return static_cast<double>(r.read) / static_cast<double>(r.written);
  };
  fmt::print("measured: bytes read for each byte rebuilt: {:.3f} for disks, {:.3f} for a group\n",
             ratio(disks), ratio(whole_group));
  EXPECT_LT(ratio(disks), 1.85);
  EXPECT_LT(ratio(whole_group), 1.5);

  take_away(group(2));
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

/// LCCRFS_POWER_CUTS sets how many there are, and LCCRFS_SEED where they fall.
class PowerCuts : public RealDisks {
 protected:
  PowerCuts() : RealDisks(200s + 10s * cuts()) {}

  static unsigned cuts() { return setting("LCCRFS_POWER_CUTS", 3); }

  void cut_the_power() {
    daemon().suspend();
    for (const std::string& one : all_disks()) break_disk(one);
    kill_daemon();
  }
};

TEST_F(PowerCuts, FollowedByTheLossOfAGroupLoseNothingThatFsyncAcknowledged) {
  const unsigned seed = setting("LCCRFS_SEED", std::random_device()());
  fmt::print("LCCRFS_SEED={}\n", seed);
  std::mt19937 random(seed);
  create(on_loop_disks(256 * kMiB));
  mount();
  tree.add("older data", 5 * kMiB, Durability::kSynced);

  unsigned rounds = 0;
  for (unsigned cut = 0; cut < cuts() && !HasFailure(); ++cut) {
    SCOPED_TRACE(fmt::format("cut {}", cut));
    const std::string directory = path(fmt::format("load{}", cut));
    Load first(directory + "/a", random());
    Load second(directory + "/b", random());
    first.await_rounds(1 + random() % 30);
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 20'000));  // into the middle of a round
    cut_the_power();
    first.stop();
    second.stop();
    rounds += first.synced_rounds() + second.synced_rounds();

    bring_back(all_disks());
    const Words& lost = group(random() % 3);
    take_away(lost);
    mount();
    EXPECT_THAT(first.losses(), IsEmpty());
    EXPECT_THAT(second.losses(), IsEmpty());
    EXPECT_THAT(tree.differences(), IsEmpty());

    must_run({"rm", "-r", directory});
    tree.add(fmt::format("after cut {}", cut), 10'000, Durability::kSynced);
    bring_back(lost);
    await_state("healthy");
  }
  fmt::print("measured: {} power cuts, {} synced rounds checked\n", cuts(), rounds);
  EXPECT_EQ(Json(must_run({program(), "scrub", mount_point, "--json"})).number("unrecoverable"), 0U);
}

}  // namespace
}  // namespace lccr::e2e
