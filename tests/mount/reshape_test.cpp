#include <fmt/core.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <deque>

#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using testing::Not;

class Reshape : public MountTest {
 protected:
  [[nodiscard]] Words new_disks(const std::string& name, unsigned count) const {
    Words directories;
    for (unsigned i = 0; i < count; ++i) directories.push_back(scratch.path(fmt::format("{} {}", name, i)));
    for (const std::string& directory : directories) make_directory(directory);
    return directories;
  }

  /// Kills the daemon while the command moves data, and has the next daemon finish it. A load runs in both.
  void kill_once_in(const Words& command) {
    start_load();
    Process slowed(Words{program()} + command + Words{"--rate", "200K"});
    wait_until("data moves", [&] {
      if (!slowed.running()) throw std::runtime_error("it ended too soon: " + slowed.err());
      const std::vector<Json> jobs = status().objects("jobs");
      return std::ranges::any_of(
          jobs, [](const Json& job) { return job.text("name") == "reshape" && job.number("done") > 0; });
    });
    loads_.back().await_rounds(2);
    kill_daemon();
    loads_.back().stop();
    EXPECT_EQ(slowed.wait().status, 1);
    EXPECT_TRUE(status().flag("reshaping"));

    mount();
    start_load();
    must_run(Words{program()} + command);
    loads_.back().await_rounds(2);
    EXPECT_EQ(loads_.back().stop(), "");
    EXPECT_FALSE(status().flag("reshaping"));
  }

  void expect_nothing_lost() const {
    EXPECT_THAT(tree.differences(), IsEmpty());
    for (const Load& load : loads_) EXPECT_THAT(load.losses(), IsEmpty());
  }

 private:
  void start_load() {
    loads_.emplace_back(path(fmt::format("load {}", loads_.size())), loads_.size()).await_rounds(1);
  }

  std::deque<Load> loads_;
};

TEST_F(Reshape, GainsAGroupIsConvertedAndTradesADiskUnderLoadThoughKilledInEachStep) {
  create();
  mount();
  tree.add_small("small", 30);
  tree.add("large", 24 * kMiB, Durability::kSynced);
  const Words shelf = new_disks("shelf", 6);
  const Words spare = new_disks("spare", 1);

  kill_once_in(Words{"add", mount_point, "--new-group"} + shelf);
  kill_once_in({"convert", mount_point, "--code", "lccr-split:3+1+2"});
  kill_once_in({"add", pool_file, "--group", "1", spare[0]});
  kill_once_in({"remove", mount_point, disk(1, 2)});

  const Json planned(must_run({program(), "plan", "--code", "lccr-split:3+1+2", "--groups", "4", "--json"}));
  const Json json = status();
  EXPECT_EQ(json.text("state"), "healthy");
  EXPECT_EQ(json.text("code"), "lccr-split:3+1+2");
  EXPECT_EQ(json.objects("disks").size(), 24U);
  EXPECT_EQ(json.number("can_lose_disks"), planned.number("can_lose_disks"));
  EXPECT_EQ(json.number("can_lose_groups"), 1U);
  EXPECT_THAT(read_whole(pool_file),
              testing::AllOf(HasSubstr("shelf 5"), HasSubstr("spare 0"), Not(HasSubstr(disk(1, 2)))));
  EXPECT_EQ(names_in(disk(1, 2)), Words{"label"});
  expect_nothing_lost();

  unmount();
  EXPECT_EQ(Json(must_run({program(), "scrub", pool_file, "--json"})).number("repaired"), 0U);
  take_away(group(0));
  mount();
  expect_nothing_lost();
}

TEST_F(Reshape, GrowsFromOneGroupToThreeWhileUnmountedAndWithoutItsKey) {
  const std::string key = scratch.path("key");
  write_whole(key, random_bytes(1, 32));
  must_run(Words{program()} + prepare({.code = "msr:2+2", .groups = {4}}) + Words{"--key-file", key});
  mount("key_file=" + key);
  tree.add("large", 2 * kMiB);
  unmount();
  const Words second = new_disks("second", 4);
  const Words add = {"add", pool_file, "--new-group"};
  EXPECT_TRUE(refused(lccrfs(add + second), 1, {"exactly one group"}));
  must_run(Words{program()} + add + second + Words{"--code", "msr-local:2+2+4"});
  const Json report(must_run(Words{program()} + add + new_disks("third", 4) +
                             Words{"--code", "lccr-split:2+1+1", "--json"}));
  EXPECT_EQ(report.number("can_lose_groups"), 1U);
  EXPECT_GE(report.number("bytes_written"), 2 * tree.bytes());
  take_away(group(0));
  mount("key_file=" + key);
  expect_nothing_lost();
}

TEST_F(Reshape, RefusesBadRequestsAndChangesNothing) {
  create({.code = "msr:2+1", .groups = {3}});
  mount();
  const Words spare = new_disks("spare", 2);
  write_whole(spare[1] + "/keep", "me");
  make_directory(path("inner"));
  const std::string listed = read_whole(pool_file);
  const Words add = {"add", mount_point, "--group", "0"};

  EXPECT_TRUE(refused(lccrfs(add + spare), 1, {spare[1], "not empty"}));
  EXPECT_TRUE(refused(lccrfs(add + Words{spare[0], spare[0]}), 1, {"twice"}));
  EXPECT_TRUE(refused(lccrfs(add + Words{spare[0], disk(0, 0)}), 1, {disk(0, 0), "already"}));
  EXPECT_TRUE(refused(lccrfs(add + Words{path("inner")}), 1, {"own mount"}));
  EXPECT_TRUE(refused(lccrfs(add + Words{scratch.path("none")}), 1, {"does not exist"}));
  EXPECT_TRUE(refused(lccrfs(add), 2, {"DIR"}));
  EXPECT_TRUE(refused(lccrfs({"add", mount_point, spare[0]}), 2, {"--new-group"}));
  EXPECT_TRUE(refused(lccrfs({"remove", mount_point, spare[0]}), 1, {"not a disk"}));
  EXPECT_TRUE(refused(lccrfs({"remove", mount_point, disk(0, 0)}), 1, {"needs 3", "MiB"}));
  EXPECT_TRUE(refused(lccrfs({"convert", mount_point, "--code", "msr:4+2"}), 1, {"6 disks"}));
  EXPECT_TRUE(refused(lccrfs({"convert", mount_point, "--code", "raid5"}), 2, {"raid5"}));
  EXPECT_THAT(names_in(spare[0]), IsEmpty());
  EXPECT_EQ(read_whole(pool_file), listed);
  EXPECT_FALSE(status().flag("reshaping"));
}

TEST_F(Reshape, HealsAWideGroupUnderLoadAfterTheTimeThatTheMountWasGiven) {
  create({.code = "msr:2+2", .groups = {5}});
  mount("heal_after=1");
  tree.add("large", 20 * kMiB, Durability::kSynced);
  Load load(path("load"), 1);
  take_away({disk(0, 1)});
  await_disks({disk(0, 1)}, "missing");
  wait_until("the group has healed", [&] { return status().number("can_lose_disks") == 2; });
  EXPECT_THAT(lccrfs({"status", pool_file}).out, HasSubstr("lccrfs remove"));
  must_run({program(), "remove", mount_point, disk(0, 1)});
  EXPECT_EQ(status().text("state"), "healthy");
  EXPECT_EQ(load.stop(), "");

  unmount();
  take_away({disk(0, 0), disk(0, 4)});
  mount();
  expect_nothing_lost();
  EXPECT_THAT(load.losses(), IsEmpty());
}

class UnequalDisks : public RootMountTest {};

TEST_F(UnequalDisks, FillToMostOfTheirRawSpaceAsDfForetold) {
  constexpr std::uint64_t kUnit = 16 * kMiB;
  const Words arguments = prepare({.groups = {8, 8, 8}});
  std::uint64_t raw = 0;
  for (unsigned index = 0; index < 24; ++index) {
    const std::uint64_t size = index % 8 < 3 ? kUnit : 2 * kUnit;
    must_run(
        {"mount", "-t", "tmpfs", "-o", fmt::format("size={}", size), "tmpfs", disk(index / 8, index % 8)});
    raw += size;
  }
  must_run(Words{program()} + arguments);
  mount();
  struct statvfs info{};
  must(::statvfs(mount_point.c_str(), &info), "statvfs");
  const std::uint64_t foretold = info.f_bavail * info.f_frsize;

  unsigned files = 0;
  EXPECT_EQ(errno_of([&] {
              for (;; ++files) write_whole(path(std::to_string(files)), random_bytes(files, kMiB));
            }),
            ENOSPC);
  const double filled = 3.0 * files * kMiB / static_cast<double>(raw);  // with its parity
  fmt::print("{} MiB of files fill {:.1f}% of the raw space; df said {} MiB\n", files, 100 * filled,
             foretold / kMiB);
  EXPECT_GE(filled, 0.85);
  EXPECT_NEAR(files, static_cast<double>(foretold) / kMiB, 0.02 * files);
  EXPECT_GE(files + 1, foretold / kMiB);

  remount();
  EXPECT_EQ(status().text("state"), "healthy");
  for (unsigned file = 0; file < files; file += 7)
    EXPECT_TRUE(read_whole(path(std::to_string(file))) == random_bytes(file, kMiB));
}

}  // namespace
}  // namespace lccr::e2e
