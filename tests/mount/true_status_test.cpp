// `status` says what is so, names each trouble for what it is, and gives a next step that works.
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>
#include <thread>

#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

using testing::AllOf;
using testing::Not;

class TrueStatus : public RootMountTest {
 protected:
  static Words shards_on(const Words& disks) {
    Words shards;
    for (const std::string& one : disks) {
      for (const std::string& name : names_in(one)) {
        if (name.ends_with(".shard")) shards.push_back(std::string(one).append("/").append(name));
      }
    }
    return shards;
  }

  /// Root, without the power to read the files of others.
  static Words unprivileged() {
    return {"setpriv", "--bounding-set=-dac_override,-dac_read_search", program()};
  }

  /// The option for a hook that lists the events.
  [[nodiscard]] std::string hook() const {
    write_whole(scratch.path("events"), "");
    write_whole(scratch.path("hook"), "#!/bin/sh\necho \"$1\" >>\"${0%/*}/events\"\n");
    must(::chmod(scratch.path("hook").c_str(), 0755), "chmod");
    return "hook=" + scratch.path("hook");
  }
  [[nodiscard]] std::string events() const { return read_whole(scratch.path("events")); }

  [[nodiscard]] std::uint64_t errors() const {
    std::uint64_t sum = 0;
    for (const Json& entry : status().objects("disks")) {
      for (const std::string kind : {"read", "write", "checksum", "timeout"})
        sum += entry.number("errors/" + kind);
    }
    return sum;
  }

  void expect_rebuilt_after(const std::function<void(const std::string&)>& harm) {
    mount();
    tree.add("old", 8 * kMiB, Durability::kSynced);
    remount();
    Load load(path("load"), 1);
    load.await_rounds(10);
    for (const std::string& shard : shards_on(group(0))) errno_of([&] { harm(shard); });
    promised_within(3s, "harm to shards is noticed", [&] {
      wait_until("it is noticed", [&] {
        const std::string log = daemon().err();
        return std::ranges::all_of(group(0), [&](const std::string& one) {
          return log.find(one + " is left behind: another program") != std::string::npos;
        });
      });
    });
    load.await_rounds(10);
    EXPECT_EQ(load.stop(), "");
    await_state("healthy");
    EXPECT_EQ(errors(), 0U);

    kill_daemon();
    take_away(group(1));
    mount();
    EXPECT_THAT(tree.differences(), IsEmpty());
    EXPECT_THAT(load.losses(), IsEmpty());
  }
};

TEST_F(TrueStatus, ShardsThatAreDeletedUnderLoadAreRebuilt) {
  create();
  expect_rebuilt_after([](const std::string& shard) { std::filesystem::remove(shard); });
}

TEST_F(TrueStatus, ShardsThatAreCutShortUnderLoadAreRebuilt) {
  create(on_loop_disks());
  expect_rebuilt_after([](const std::string& shard) { std::filesystem::resize_file(shard, 100); });
}

TEST_F(TrueStatus, ShardsThatAreMovedAwayUnderLoadAreRebuilt) {
  create();
  expect_rebuilt_after([](const std::string& shard) { move(shard, shard + ".old"); });
}

TEST_F(TrueStatus, ShardsThatAreDeletedFromAnIdlePoolAreRebuilt) {
  create();
  mount();
  tree.add("old", 8 * kMiB, Durability::kSynced);
  remount();
  const std::string shard = largest_shard(disk(0, 0));
  const std::string original = read_whole(shard);
  std::filesystem::remove(shard);
  wait_until("it is back", [&] { return exists(shard) && read_whole(shard) == original; });
}

TEST_F(TrueStatus, ALastStripeThatIsDroppedIsReported) {
  create();
  mount();
  write_whole(path("file"), "older", Durability::kSynced);
  std::map<std::string, std::uintmax_t> sizes;
  for (const std::string& shard : shards_on(all_disks())) sizes[shard] = std::filesystem::file_size(shard);
  write_whole(path("file"), "newer", Durability::kSynced);
  kill_daemon();
  for (const std::string& shard : shards_on(all_disks())) {
    std::string bytes = read_whole(shard);
    for (std::size_t i = sizes[shard]; i < bytes.size(); ++i) bytes[i] ^= '\x55';
    write_whole(shard, bytes);
  }

  EXPECT_THAT(status().objects("dropped_tails"), Not(IsEmpty()));
  EXPECT_THAT(must_run({program(), "check", pool_file}), HasSubstr("may be missing"));
  const Finished extracted = lccrfs({"extract", pool_file, scratch.path("out")});
  EXPECT_EQ(extracted.status, 4);
  EXPECT_THAT(extracted.out, HasSubstr("may be missing"));
  mount(hook());
  EXPECT_THAT(daemon().err(), HasSubstr("An fsync may have acknowledged it"));
  const Finished shown = lccrfs({"status", mount_point});
  EXPECT_EQ(shown.status, 3);
  EXPECT_THAT(shown.out, AllOf(HasSubstr("were dropped"), HasSubstr("lccrfs scrub " + mount_point)));
  wait_until("the hook is told", [&] { return events().find("tail_dropped") != std::string::npos; });
  EXPECT_THAT(must_run({program(), "scrub", mount_point}), HasSubstr("may be missing"));
  must_run({program(), "status", mount_point});
}

TEST_F(TrueStatus, AKillAfterSmallSyncsRaisesNoAlarm) {
  create(on_loop_disks());
  mount();
  for (int i = 0; i < 20; ++i) tree.add(std::to_string(i), 100, Durability::kSynced);
  kill_daemon();
  mount();
  must_run({program(), "status", mount_point});
  EXPECT_THAT(daemon().err(), Not(HasSubstr("An fsync may have")));
}

TEST_F(TrueStatus, ShardsOfAnotherUserAreNoLoss) {
  create();
  mount();
  tree.add("large", 8 * kMiB);
  unmount();
  must_run(Words{"chown", "54321"} + shards_on(all_disks()));
  EXPECT_TRUE(refused(run(unprivileged() + Words{"scrub", pool_file}), 1, {"Permission denied", disk(0, 0)}));
  const Finished shown = run(unprivileged() + Words{"status", pool_file});
  EXPECT_NE(shown.status, 0);
  EXPECT_THAT(shown.out, AllOf(HasSubstr("chown"), Not(HasSubstr("lost")), Not(HasSubstr("lccrfs replace"))));

  must_run(Words{"chown", "0"} + shards_on(all_disks()));
  must_run(unprivileged() + Words{"status", pool_file});
  EXPECT_EQ(Json(must_run(unprivileged() + Words{"scrub", pool_file, "--json"})).number("repaired"), 0U);
  EXPECT_EQ(errors(), 0U);
}

TEST_F(TrueStatus, TooFewDescriptorsFailNoDisk) {
  create();
  mount();
  tree.add("before", 4 * kMiB, Durability::kSynced);
  remount();
  const std::string pid = std::to_string(daemon().pid());
  must_run({"prlimit", "--pid", pid, "--nofile=24:"});
  errno_of([&] { write_whole(path("during"), random_bytes(1, kMiB), Durability::kSynced); });
  wait_until("it is named", [&] { return daemon().err().find("Too many open files") != std::string::npos; });
  EXPECT_THAT(disks_in_state("failed"), IsEmpty());

  must_run({"prlimit", "--pid", pid, "--nofile=1024:"});
  await_state("healthy");
  EXPECT_EQ(errors(), 0U);
  EXPECT_THAT(daemon().err(), Not(HasSubstr("failed: ")));
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(TrueStatus, AMountWith64DescriptorsSaysWhatItLacks) {
  create();
  const Words limited = {"prlimit", "--nofile=64", program()};
  const std::string before = fingerprint(disks_directory);
  EXPECT_TRUE(
      refused(run(limited + Words{"mount", pool_file, mount_point}), 1, {"64 open files", "ulimit -n"}));
  EXPECT_EQ(fingerprint(disks_directory), before);
  EXPECT_THAT(run(limited + Words{"status", pool_file}).out, Not(HasSubstr("failed")));
}

TEST_F(TrueStatus, ALimitOnTheSizeOfFilesIsNamedAndKillsNothing) {
  create();
  mount();
  const std::string pid = std::to_string(daemon().pid());
  must_run({"prlimit", "--pid", pid, "--fsize=1000000:"});
  errno_of([&] { write_whole(path("large"), random_bytes(1, 12 * kMiB), Durability::kSynced); });
  wait_until("it is named", [&] { return daemon().err().find("File too large") != std::string::npos; });
  EXPECT_THAT(disks_in_state("failed"), IsEmpty());
  must_run({"prlimit", "--pid", pid, "--fsize=unlimited:"});
  await_state("healthy");
  EXPECT_EQ(errors(), 0U);
}

TEST_F(TrueStatus, AShelfThatSpinsUpRaisesNoAlarm) {
  create(on_loop_disks());
  mount(hook());
  for (const bool rested : {true, false}) {
    tree.add(fmt::format("before {}", rested), kMiB, Durability::kSynced);
    if (rested) std::this_thread::sleep_for(8s);  // a rest has no sign but its length
    for (const std::string& one : group(1)) freeze(one);
    {
      const std::jthread spinning([&] {
        std::this_thread::sleep_for(5s);
        for (const std::string& one : group(1)) thaw(one);
      });
      tree.add(fmt::format("after {}", rested), kMiB, Durability::kSynced);
      EXPECT_THAT(disks_in_state("failed"), IsEmpty());
    }
    await_state("healthy");
  }
  EXPECT_EQ(errors(), 0U);
  unmount();
  EXPECT_EQ(events(), "");
  EXPECT_THAT(daemon().err(), Not(HasSubstr("warning")));
}

TEST_F(TrueStatus, ADiskWithBadBlocksByTheHundredIsToBeReplaced) {
  create();
  mount(hook());
  tree.add("large", 24 * kMiB, Durability::kSynced);
  rot(largest_shard(disk(1, 2)), 2 * kMiB);
  EXPECT_THAT(must_run({program(), "scrub", mount_point}), HasSubstr(disk(1, 2) + " makes many errors"));

  const Finished shown = lccrfs({"status", mount_point});
  EXPECT_EQ(shown.status, 3);
  EXPECT_THAT(shown.out, HasSubstr(fmt::format("lccrfs replace {} {} --with DIR", mount_point, disk(1, 2))));
  EXPECT_TRUE(status().flag("disks/8/unreliable"));
  EXPECT_THAT(must_run({program(), "metrics", mount_point}),
              testing::ContainsRegex("lccrfs_disk_unreliable[^\n]*" + disk(1, 2) + "\"\\} 1\n"));
  wait_until("the hook is told", [&] { return events().find("disk_unreliable") != std::string::npos; });

  make_directory(disks_directory + "/new");
  must_run({program(), "replace", mount_point, disk(1, 2), "--with", disks_directory + "/new"});
  must_run({program(), "status", mount_point});
}

TEST_F(TrueStatus, OnlineOfDeadDisksNamesEachAndKeepsTheirErrors) {
  create(on_loop_disks());
  mount();
  Load load(path("load"), 2);
  load.await_rounds(3);
  for (const std::string& one : group(2)) break_disk(one);
  await_disks(group(2), "failed");
  EXPECT_EQ(load.stop(), "");
  const std::uint64_t before = errors();
  EXPECT_GT(before, 0U);
  EXPECT_TRUE(refused(lccrfs(Words{"online", mount_point} + group(2)), 1, group(2)));
  EXPECT_GE(errors(), before);
}

}  // namespace
}  // namespace lccr::e2e
