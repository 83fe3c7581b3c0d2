#include <csignal>

#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

using testing::ElementsAre;

class Scrub : public MountTest {
 protected:
  void create_and_fill(std::size_t size = 8 * kMiB) {
    create();
    mount();
    tree.add_small("small", 30);
    tree.add("photos/\"large\"\n.jpg", size);
    unmount();
  }

  [[nodiscard]] Json scrub(const std::string& target, int expected_status = 0) const {
    const Finished finished = lccrfs({"scrub", target, "--json"});
    EXPECT_EQ(finished.status, expected_status) << finished;
    return Json(finished.out);
  }

  [[nodiscard]] std::uint64_t progress() const {
    const std::vector<Json> jobs = status().objects("jobs");
    return jobs.empty() ? 0 : jobs.front().number("done");
  }
};

TEST_F(Scrub, MendsShardsThatAreRottenCutShortZeroedOrGone) {
  create_and_fill();
  const Words shards = {largest_shard(disk(0, 0)), largest_shard(disk(0, 5)), largest_shard(disk(1, 2)),
                        largest_shard(disk(2, 3))};
  Words originals;
  for (const std::string& shard : shards) originals.push_back(read_whole(shard));

  for (const bool mounted : {false, true}) {
    rot(shards[0], 1);
    write_whole(shards[1], originals[1].substr(0, 5000));
    write_whole(shards[2], std::string(originals[2].size(), '\0'));
    must_run({"rm", shards[3]});
    if (mounted) mount();

    const Json first = scrub(mounted ? mount_point : pool_file);
    EXPECT_GE(first.number("bytes_checked"), 3 * tree.bytes());
    EXPECT_GT(first.number("repaired"), 0U);
    EXPECT_EQ(first.number("unrecoverable"), 0U);
    for (std::size_t i = 0; i < shards.size(); ++i) {
      EXPECT_TRUE(read_whole(shards[i]) == originals[i]) << shards[i];
    }
    EXPECT_EQ(scrub(pool_file).number("repaired"), 0U);
  }
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Scrub, MendsTheSameBlockOnEveryDiskFromTheCellsCoupledWithIt) {
  create_and_fill();
  const std::string original = read_whole(largest_shard(disk(0, 0)));
  for (const std::string& one : all_disks()) rot(largest_shard(one), 1);
  EXPECT_EQ(scrub(pool_file).number("repaired"), 18U);
  EXPECT_TRUE(read_whole(largest_shard(disk(0, 0))) == original);
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Scrub, AReadGoesAroundRotAndItIsCountedAcrossMounts) {
  create_and_fill();
  for (const std::string& one : group(0)) rot(largest_shard(one), 256 * kKiB);
  const auto checksum_errors = [&] {
    std::uint64_t errors = 0;
    for (const Json& entry : status().objects("disks")) errors += entry.number("errors/checksum");
    return errors;
  };
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  const std::uint64_t errors = checksum_errors();
  EXPECT_GT(errors, 0U);
  remount();
  EXPECT_GE(checksum_errors(), errors);
}

TEST_F(Scrub, NamesTheFilesThatAreLostUntilTheyAreDeleted) {
  create_and_fill();
  const std::string name = "photos/\"large\"\n.jpg";
  rot_beyond_repair(all_disks());

  const Json report = scrub(pool_file, 4);
  EXPECT_GT(report.number("unrecoverable"), 0U);
  EXPECT_THAT(report.texts("damaged_files"), ElementsAre("/" + name));
  EXPECT_THAT(status().texts("damaged_files"), ElementsAre("/" + name));

  mount();
  wait_until("status names it", [&] { return status().texts("damaged_files") == Words{"/" + name}; });
  const Finished shown = lccrfs({"status", mount_point});
  EXPECT_EQ(shown.status, 4);
  EXPECT_THAT(shown.out, HasSubstr("/photos/\"large\"\\x0a.jpg\n"));
  EXPECT_THAT(tree.differences(), ElementsAre(testing::Pair(name, "Input/output error")));

  tree.remove(name);
  wait_until("status is content", [&] { return lccrfs({"status", mount_point}).status == 0; });
  EXPECT_THAT(scrub(mount_point).texts("damaged_files"), IsEmpty());
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Scrub, GoesOnFromWhereItWasStopped) {
  create_and_fill(40 * kMiB);
  for (const bool mounted : {false, true}) {
    if (mounted) mount();
    Process slow({program(), "scrub", pool_file, "--rate", "16M"});
    wait_until("it is under way", [&] { return progress() >= 8 * kMiB; });
    EXPECT_THAT(lccrfs({"status", pool_file}).out, HasSubstr("running   scrub: "));
    slow.signal(mounted ? SIGKILL : SIGINT);
    EXPECT_EQ(slow.wait().status, 128 + (mounted ? SIGKILL : SIGINT));
    wait_until("it has stopped", [&] { return status().objects("jobs").empty(); });
    if (mounted) remount();

    const Json stopped = status();
    EXPECT_GE(stopped.number("unfinished_scrub/bytes_checked"), 8 * kMiB);
    EXPECT_LT(stopped.number("unfinished_scrub/bytes_checked"), 3 * tree.bytes());
    const Json finished = scrub(pool_file);
    EXPECT_EQ(finished.number("started"), stopped.number("unfinished_scrub/started"));
    EXPECT_GE(finished.number("bytes_checked"), 3 * tree.bytes());
    EXPECT_TRUE(status().is_null("unfinished_scrub"));
  }
  std::uint64_t read = 0;  // since the last mount
  for (const Json& entry : status().objects("disks")) read += entry.number("bytes_read");
  EXPECT_LT(read, status().number("last_scrub/bytes_checked") - 4 * kMiB);
}

TEST_F(Scrub, HoldsAnUnmountedPoolAndGivesWayToAnUnmount) {
  create_and_fill(40 * kMiB);
  {
    Process slow({program(), "scrub", pool_file, "--rate", "1K"});
    wait_until("it is under way", [&] { return progress() > 0; });
    EXPECT_TRUE(
        refused(lccrfs({"mount", pool_file, mount_point}), 1, {"in use", std::to_string(slow.pid())}));
  }
  mount();
  Process slow({program(), "scrub", mount_point, "--rate", "1K"});
  wait_until("it is under way", [&] { return progress() > 0; });
  unmount();
  EXPECT_TRUE(refused(slow.wait(), 1, {"goes on from where it was"}));
}

TEST_F(Scrub, ShowsProgressOnlyOnATerminal) {
  create_and_fill();
  EXPECT_EQ(lccrfs({"scrub", pool_file}).err, "");
  mount();
  const std::string screen =
      must_run({"env", "PROGRAM=" + program(), "POOL=" + pool_file, "SHELL=/bin/sh", "script", "-qec",
                R"("$PROGRAM" scrub "$POOL" --rate 32M)", "/dev/null"});
  EXPECT_THAT(screen, testing::ContainsRegex("scrub: [0-9]+% of [0-9.]+ MiB, [0-9.]+ MiB/s, [0-9]+ s left"));
}

TEST_F(Scrub, RunsInTheDaemonAtAnInterval) {
  create_and_fill();
  mount("scrub_interval=1");
  wait_until("one has finished", [&] { return !status().is_null("last_scrub"); });
  const std::string shard = largest_shard(disk(1, 4));
  const std::string original = read_whole(shard);
  rot(shard, 100);
  wait_until("the next has mended it", [&] { return read_whole(shard) == original; });
}

}  // namespace
}  // namespace lccr::e2e
