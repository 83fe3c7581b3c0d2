#include <csignal>

#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

class Replace : public MountTest {
 protected:
  void create_and_fill(const Shape& shape = {}, std::size_t size = 8 * kMiB) {
    create(shape);
    mount();
    tree.add_small("small", 30);
    tree.add("large", size, Durability::kSynced);
  }

  [[nodiscard]] Words spares(unsigned count) const {
    Words directories;
    for (unsigned i = 0; i < count; ++i) directories.push_back(scratch.path("spare " + std::to_string(i)));
    for (const std::string& directory : directories) make_directory(directory);
    return directories;
  }

  static Json replace(const std::string& target, const Words& arguments) {
    return Json(must_run(Words{program(), "replace", target, "--json"} + arguments));
  }

  /// The tolerance is that of a new pool, and the data is there without `other_group`.
  void expect_whole(unsigned other_group) {
    const Json json = status();
    EXPECT_EQ(json.text("state"), "healthy");
    EXPECT_EQ(json.number("can_lose_disks"), 4U);
    EXPECT_EQ(json.number("can_lose_groups"), 1U);
    if (is_mounted(mount_point)) unmount();
    EXPECT_EQ(Json(must_run({program(), "scrub", pool_file, "--json"})).number("repaired"), 0U);
    take_away(group(other_group));
    mount();
    EXPECT_THAT(tree.differences(), IsEmpty());
  }
};

TEST_F(Replace, RebuildsADiskInPlaceAndSaysWhatItRead) {
  create_and_fill();
  unmount();
  wipe({disk(1, 0)});
  const Json report = replace(pool_file, {disk(1, 0)});
  EXPECT_GE(report.number("bytes_written"), tree.bytes() / 6);
  EXPECT_GE(report.number("bytes_read"), report.number("bytes_written") * 14 / 10);
  EXPECT_LE(report.number("bytes_read"), report.number("bytes_written") * 21 / 10);
  EXPECT_GE(report.number("disks_read"), 2U);
  EXPECT_GE(report.number("groups_read"), 1U);
  expect_whole(0);
}

TEST_F(Replace, RebuildsAGroupElsewhereUnderLoadAndUpdatesThePoolFile) {
  create_and_fill();
  write_whole(pool_file, read_whole(pool_file) + "# shelf 1 is the loud one\n");
  Load load(path("load"), 6);
  take_away(group(1));
  await_disks(group(1), "missing");

  const Words arguments = Words{"--group", "1", "--with"} + spares(6);
  const Json report = replace(mount_point, arguments);
  EXPECT_GE(report.number("bytes_written"), tree.bytes());
  EXPECT_EQ(report.number("groups_read"), 2U);
  load.await_rounds(5);
  EXPECT_EQ(load.stop(), "");
  EXPECT_THAT(read_whole(pool_file), testing::AllOf(HasSubstr("spare 5"), HasSubstr("the loud one"),
                                                    testing::Not(HasSubstr("g01d"))));

  bring_back(group(1));  // the old disks are members no more
  const std::string old_disk = fingerprint(disk(1, 0));
  await_state("healthy");
  expect_whole(2);
  EXPECT_THAT(load.losses(), IsEmpty());
  EXPECT_EQ(fingerprint(disk(1, 0)), old_disk);
}

TEST_F(Replace, TradesADiskThatStillWorks) {
  create_and_fill();
  EXPECT_THAT(must_run({program(), "replace", mount_point, disk(0, 2)}), HasSubstr("Nothing is left"));
  const Words spare = spares(1);
  replace(mount_point, {disk(0, 2), "--with", spare[0]});
  EXPECT_EQ(status().text("disks/5/path"), spare[0]);  // the last of its group
  EXPECT_EQ(status().objects("disks").size(), 18U);
  EXPECT_EQ(names_in(disk(0, 2)), Words{"label"});
  EXPECT_EQ(replace(mount_point, {disk(0, 2), "--with", spare[0]}).number("bytes_written"), 0U);
  expect_whole(1);
}

TEST_F(Replace, GoesOnAfterAKillAndAfterCtrlC) {
  create_and_fill({}, 160 * kMiB);
  unmount();
  take_away(group(0));
  const Words arguments = Words{"--group", "0", "--with"} + spares(6);
  // A kill may lose the last two seconds of work, and Ctrl-C none.
  for (const auto& [signal, after] : {std::pair{SIGKILL, 4 * kMiB}, std::pair{SIGINT, 16 * kMiB}}) {
    Process stopped(Words{program(), "replace", pool_file} + arguments);
    while (stopped.running() && bytes_used(arguments.back()) < after) {
    }
    stopped.signal(signal);
    stopped.wait();
    EXPECT_THAT(read_whole(pool_file), HasSubstr("spare 5"));
  }
  EXPECT_LT(replace(pool_file, arguments).number("bytes_written"), tree.bytes());
  expect_whole(1);
}

TEST_F(Replace, FinishesTheRestAndNamesWhatIsLost) {
  create_and_fill();
  unmount();
  rot_beyond_repair(all_disks());
  wipe({disk(2, 0)});
  const Finished finished = lccrfs({"replace", pool_file, disk(2, 0), "--json"});
  EXPECT_EQ(finished.status, 4) << finished;
  EXPECT_EQ(Json(finished.out).texts("damaged_files"), Words{"/large"});
  EXPECT_EQ(disks_in_state("online"), all_disks());
}

TEST_F(Replace, RefusesBadPlacesAndChangesNothing) {
  create_and_fill();
  const Words spare = spares(2);
  write_whole(spare[1] + "/keep", "me");
  make_directory(disk(2, 2) + "/lost+found");
  make_directory(path("inner"));
  const std::string listed = read_whole(pool_file);
  const auto attempt = [&](const Words& arguments) {
    return lccrfs(Words{"replace", mount_point} + arguments);
  };

  EXPECT_TRUE(refused(attempt({disk(0, 0), "--with", spare[1]}), 1, {spare[1], "empty"}));
  EXPECT_TRUE(refused(attempt({disk(0, 0), "--with", disk(0, 1)}), 1, {disk(0, 1)}));
  EXPECT_TRUE(refused(attempt({disk(0, 0), "--with", disk(2, 2) + "/lost+found"}), 1, {"nested"}));
  EXPECT_TRUE(refused(attempt({disk(0, 0), "--with", path("inner")}), 1, {"own mount"}));
  EXPECT_TRUE(refused(attempt({disk(0, 0), "--with", scratch.path("none")}), 1, {"does not exist"}));
  EXPECT_TRUE(refused(attempt({disk(0, 0), disk(0, 1), "--with", spare[0], spare[0]}), 1, {"twice"}));
  EXPECT_TRUE(refused(attempt({spare[0]}), 1, {"not a disk of this pool"}));
  EXPECT_TRUE(refused(attempt({"--group", "3"}), 1, {"groups 0 to 2"}));
  EXPECT_TRUE(refused(attempt({"--group", "1", "--with", spare[0]}), 1, {"6 disks"}));

  EXPECT_EQ(disks_in_state("online"), all_disks());
  EXPECT_EQ(read_whole(pool_file), listed);
  EXPECT_THAT(names_in(spare[0]), IsEmpty());
}

TEST_F(Replace, OnlyForceBringsBackAPoolWithoutAMajority) {
  create_and_fill({.code = "msr:2+2", .groups = {4}});
  unmount();
  const Words lost = {disk(0, 1), disk(0, 3)};
  take_away(lost);
  const std::string survivor = fingerprint(disk(0, 0));
  EXPECT_THAT(lccrfs({"status", pool_file}).out, HasSubstr(" --force\n"));
  EXPECT_TRUE(
      refused(lccrfs(Words{"replace", pool_file} + lost + Words{"--with"} + spares(2)), 1, {"--force"}));
  EXPECT_TRUE(refused(lccrfs({"replace", pool_file, "--force", scratch.path("typo")}), 1, {"not a disk"}));
  EXPECT_EQ(fingerprint(disk(0, 0)), survivor);

  replace(pool_file, lost + Words{"--force", "--with"} + spares(2));
  EXPECT_EQ(status().text("state"), "healthy");
  mount();
  tree.add("writable again", 1000, Durability::kSynced);
  unmount();
  take_away({disk(0, 0), disk(0, 2)});
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

}  // namespace
}  // namespace lccr::e2e
