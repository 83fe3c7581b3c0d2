// Directories that come and go.
#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using testing::Each;
using testing::Not;
using testing::Pair;

class Degraded : public MountTest {
 protected:
  void create_and_fill(const Shape& shape = {}) {
    create(shape);
    mount();
    tree.add_small("small", 100);
    tree.add("large", 6 * kMiB, Durability::kSynced);
  }
};

/// LCCRFS_SMALL_FILES and LCCRFS_LARGE_MIB set how much is stored.
class LargeTree : public MountTest {
 protected:
  LargeTree() : MountTest(200s + 1s * large_mib() / 4) {}

  static unsigned large_mib() { return setting("LCCRFS_LARGE_MIB", 40); }
};

TEST_F(LargeTree, IsReadBackWithAnyGroupAndOneMoreDiskGone) {
  create();
  mount();
  tree.add_small("small", setting("LCCRFS_SMALL_FILES", 2000));
  tree.add("large", large_mib() * kMiB + 1);
  unmount();
  for (unsigned lost = 0; lost < 3; ++lost) {
    const Words gone = group(lost) + Words{disk((lost + 1) % 3, 2 * lost)};
    take_away(gone);
    EXPECT_EQ(lccrfs({"status", pool_file}).status, 3);
    mount();
    for (const std::string& one : gone) EXPECT_THAT(daemon().err(), HasSubstr(one + " is missing"));
    EXPECT_THAT(tree.differences(), IsEmpty());
    EXPECT_EQ(status().number("can_lose_groups"), 0U);
    unmount();

    bring_back(gone);
    mount();
    await_state("healthy");
    unmount();
  }
}

TEST_F(Degraded, AMovedGroupIsMissedAndCatchesUpByItself) {
  create_and_fill();
  Load load(path("load"), 1);
  load.await_rounds(5);
  take_away(group(1));
  promised_within(2s, "a moved disk is missing", [&] { await_disks(group(1), "missing"); });
  EXPECT_THAT(lccrfs({"status", mount_point}).out,
              HasSubstr("lccrfs replace " + mount_point + " --group 1\n"));
  tree.add("written without it", 4 * kMiB);
  load.await_rounds(10);

  bring_back(group(1));
  promised_within(5s, "a disk that returns is taken in",
                  [&] { wait_until("none is missing", [&] { return disks_in_state("missing").empty(); }); });
  load.await_rounds(10);
  await_state("healthy");
  EXPECT_EQ(load.stop(), "");
  EXPECT_EQ(status().number("can_lose_disks"), 4U);
  unmount();

  take_away(group(0));  // so that the group that was away is needed
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(load.losses(), IsEmpty());
}

TEST_F(Degraded, AGroupRemovedUnderLoadIsNeverWrittenToAgain) {
  create_and_fill();
  Load load(path("load"), 2);
  load.await_rounds(5);
  wipe(group(2));
  promised_within(2s, "a removed disk is missing", [&] { await_disks(group(2), "missing"); });
  load.await_rounds(20);
  EXPECT_EQ(load.stop(), "");

  remount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(load.losses(), IsEmpty());
  unmount();
  for (const std::string& one : group(2)) EXPECT_THAT(names_in(one), IsEmpty());
}

TEST_F(Degraded, PastItsToleranceAMountGivesEioUntilTheDisksAreBack) {
  create_and_fill();
  remount();
  const Words gone = group(0) + group(1);
  take_away(gone);
  await_disks(gone, "missing");
  const Finished failed = lccrfs({"status", mount_point, "--json"});
  EXPECT_EQ(failed.status, 4);
  EXPECT_EQ(Json(failed.out).text("state"), "failed");
  EXPECT_FALSE(Json(failed.out).flag("writable"));
  EXPECT_THAT(tree.differences(),
              testing::AllOf(Not(IsEmpty()), Each(Pair(testing::_, "Input/output error"))));
  EXPECT_EQ(errno_of([&] { write_whole(path("new"), "x", Durability::kSynced); }), EIO);

  bring_back(gone);
  await_state("healthy");
  EXPECT_THAT(tree.differences(), IsEmpty());
  tree.add("afterwards", kMiB, Durability::kSynced);
  remount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Degraded, PastItsToleranceAPoolIsLeftAloneUntilTheDisksAreBack) {
  create_and_fill();
  for (const bool crashed : {false, true}) {
    tree.add(crashed ? "before the crash" : "before the unmount", kMiB, Durability::kSynced);
    crashed ? kill_daemon() : unmount();
    take_away(group(0) + group(2));
    const std::string before = fingerprint(disks_directory);
    EXPECT_EQ(lccrfs({"status", pool_file}).status, 4);
    EXPECT_TRUE(refused(lccrfs({"mount", pool_file, mount_point}), 1, {disk(0, 0)}));
    EXPECT_EQ(fingerprint(disks_directory), before);

    bring_back(group(0) + group(2));
    mount();
    EXPECT_THAT(tree.differences(), IsEmpty());
  }
}

TEST_F(Degraded, WithNoDiskAtAllStatusStillAnswers) {
  create();
  take_away(all_disks());
  EXPECT_EQ(lccrfs({"status", pool_file}).status, 4);
  EXPECT_EQ(status().text("state"), "failed");
  EXPECT_EQ(disks_in_state("missing"), all_disks());
}

TEST_F(Degraded, NeitherHalfOfASplitPoolIsWritable) {
  create_and_fill({.code = "msr:2+2", .groups = {4}});
  unmount();
  const std::string before = fingerprint(disk(0, 0));
  for (const Words& half : {Words{disk(0, 2), disk(0, 3)}, Words{disk(0, 0), disk(0, 1)}}) {
    take_away(half);
    mount();
    EXPECT_THAT(daemon().err(), HasSubstr("may not be the newest"));
    EXPECT_FALSE(status().flag("writable"));
    EXPECT_THAT(tree.differences(), IsEmpty());
    EXPECT_EQ(errno_of([&] { write_whole(path("new"), "x"); }), EROFS);
    unmount();
    if (half.front() == disk(0, 2)) {
      EXPECT_EQ(fingerprint(disk(0, 0)), before);
    }
    bring_back(half);
  }
  mount();
  EXPECT_EQ(status().text("state"), "healthy");
  tree.add("together again", 100, Durability::kSynced);
}

TEST_F(Degraded, AnOfflineDiskIsLeftAloneAcrossMountsUntilItIsPutOnline) {
  create_and_fill();
  must_run({program(), "offline", mount_point, disk(0, 0), disk(1, 3) + "/"});
  EXPECT_EQ(disks_in_state("offline"), (Words{disk(0, 0), disk(1, 3)}));
  remount();
  const std::string before = fingerprint(disk(0, 0));
  tree.add("written without them", 3 * kMiB, Durability::kSynced);
  EXPECT_THAT(lccrfs({"status", pool_file}).out, HasSubstr("lccrfs online " + pool_file + " " + disk(0, 0)));

  must_run({program(), "online", mount_point, disk(1, 3)});
  await_disks({disk(1, 3)}, "online");
  unmount();
  EXPECT_EQ(fingerprint(disk(0, 0)), before);

  must_run({program(), "online", pool_file, disk(0, 0)});
  EXPECT_EQ(status().text("state"), "healthy");
  take_away(group(2));
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Degraded, OnlineSaysWhenADiskIsStillMissing) {
  create();
  take_away({disk(0, 0)});
  const Finished finished = lccrfs({"online", pool_file, disk(0, 0), disk(0, 1)});
  EXPECT_TRUE(refused(finished, 1, {disk(0, 0) + " (its label is not there)"}));
  EXPECT_THAT(finished.err, Not(HasSubstr(disk(0, 1))));
}

TEST_F(Degraded, OfflineRefusesToLoseDataOrToGuess) {
  create_and_fill();
  EXPECT_EQ(lccrfs(Words{"offline", mount_point} + group(0) + group(1)).status, 1);
  EXPECT_TRUE(
      refused(lccrfs({"offline", mount_point, disk(0, 0), disks_directory}), 1, {"not a disk of this pool"}));
  EXPECT_EQ(disks_in_state("online"), all_disks());
}

}  // namespace
}  // namespace lccr::e2e
