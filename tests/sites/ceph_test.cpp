// Pools whose groups are Ceph clusters.
#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <deque>
#include <iterator>
#include <sstream>

#include "mount-tools/control/pool_lock.h"
#include "mount-tools/pool/pool_file.h"
#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"
#include "tests/sites/support/ceph_cluster.h"

namespace lccr::e2e {
namespace {

using testing::Not;

/// Hundreds of files that are there wherever this compiles.
constexpr const char* kRealTree = "/usr/include/linux";

class Ceph : public MountTest {
 protected:
  Ceph() : MountTest(280s) {}

  void start_sites(unsigned count) {
    for (unsigned i = 0; i < count; ++i) sites.emplace_back(scratch.path("site" + std::to_string(i)));
    for (const CephCluster& site : sites) site.await();
  }

  static Words disks_in(const CephCluster& site) {
    Words disks;
    for (unsigned i = 0; i < 6; ++i) disks.push_back(site.location("d" + std::to_string(i)));
    return disks;
  }

  void create_on_three_sites() {
    start_sites(3);
    Words command = {program(), "create", pool_file, "--code", "lccr:2+2+2"};
    for (const CephCluster& site : sites) command = command + Words{"--group"} + disks_in(site);
    must_run(command);
  }

  /// Hides this machine's lock and socket, so that the next opener has only Ceph to go by.
  void pretend_to_be_another_machine() const {
    const backend::PoolId id = tools::read_pool_file(pool_file).value().id.value();
    must(::unlink(tools::PoolLock::path(id).c_str()), "unlink");
    must(::unlink(tools::socket_path(id, ::geteuid()).c_str()), "unlink");
  }

  /// A digest of every object in every cluster, with its attributes and its omap.
  [[nodiscard]] Words all_objects() const {
    Words digests;
    const std::string dump = scratch.path("dump");
    for (const CephCluster& site : sites) {
      site.rados({"export", dump});
      EXPECT_THAT(read_whole(dump), HasSubstr(".shard.a0"));
      digests.push_back(must_run({"sha256sum", dump}));
      must(::unlink(dump.c_str()), "unlink");
    }
    return digests;
  }

  void expect_all_there() const {
    EXPECT_THAT(tree.differences(), IsEmpty());
    EXPECT_EQ(run({"diff", "-r", kRealTree, path("real")}).status, 0);
  }

  void expect_nothing_to_repair() const {
    const Json report(must_run({program(), "scrub", mount_point, "--json"}));
    EXPECT_GT(report.number("bytes_checked"), 2 * tree.bytes());
    EXPECT_EQ(report.number("repaired"), 0U);
  }

  std::deque<CephCluster> sites;
};

TEST_F(Ceph, OutlivesAPausedSiteAndRebuildsADestroyedOne) {
  create_on_three_sites();
  mount();
  must_run({"cp", "-a", kRealTree, path("real")});
  tree.add("before", 8 * kMiB, Durability::kSynced);

  sites[0].pause();
  tree.add("during", 8 * kMiB, Durability::kSynced);
  await_disks(disks_in(sites[0]), "rebuilding");  // left behind: they fail only at io_timeout
  tree.add_small("small", 30);
  expect_all_there();
  sites[0].resume();
  await_state("healthy");

  // From here on, what site 0 missed can come from nowhere else but its own disks.
  sites[1].destroy();
  const CephCluster& fresh = sites.emplace_back(scratch.path("fresh"));
  remount();
  expect_all_there();
  fresh.await();
  const Json report(must_run(Words{program(), "replace", mount_point, "--json", "--group", "1", "--with"} +
                             disks_in(fresh)));
  EXPECT_EQ(report.number("groups_read"), 2U);
  EXPECT_EQ(report.number("groups/0/group"), 0U);
  EXPECT_EQ(report.number("groups/1/group"), 2U);
  EXPECT_EQ(report.number("groups/0/bytes_read") + report.number("groups/1/bytes_read"),
            report.number("bytes_read"));
  EXPECT_GE(report.number("bytes_written"), tree.bytes());
  await_state("healthy");
  EXPECT_THAT(read_whole(pool_file), testing::AllOf(HasSubstr(fresh.conf()), Not(HasSubstr("site1"))));
  expect_nothing_to_repair();

  unmount();
  EXPECT_EQ(status().number("can_lose_groups"), 1U);
  sites[2].destroy();
  mount();
  expect_all_there();
}

TEST_F(Ceph, AStoppedDaemonIsReplacedAndThenChangesNothing) {
  create_on_three_sites();
  const std::string old_point = scratch.path("old");
  make_directory(old_point);
  Process old({program(), "mount", pool_file, old_point, "-f"});
  wait_until("the first mount works", [&] { return is_mounted(old_point); });
  write_whole(old_point + "/first", "acknowledged", Durability::kSynced);

  pretend_to_be_another_machine();
  const std::string holder = "process " + std::to_string(old.pid());
  EXPECT_TRUE(refused(lccrfs({"mount", pool_file, mount_point}), 1, {"in use by " + holder}));

  // The old daemon is stopped with data in hand, and one site misses the change of writers.
  const Descriptor unsynced = open_file(old_point + "/unsynced", O_WRONLY | O_CREAT);
  write_all(unsynced, random_bytes(1, kMiB));
  old.suspend();
  sites[2].pause();
  mount();
  EXPECT_THAT(daemon().err(), HasSubstr("taking the pool over from " + holder));
  EXPECT_EQ(read_whole(path("first")), "acknowledged");
  tree.add("second", 4 * kMiB, Durability::kSynced);
  sites[2].resume();
  await_state("healthy");
  for (const CephCluster& site : sites) {
    EXPECT_THAT(site.ceph({"osd", "blocklist", "ls"}), HasSubstr("127.0.0.1"));
  }
  unmount();

  // No lock is held now: only the blocklists keep it out.
  const Words before = all_objects();
  old.signal(SIGCONT);
  EXPECT_NE(errno_of([&] { write_whole(old_point + "/first", "stale", Durability::kSynced); }), 0);
  wait_until("it knows", [&] { return old.err().find("opened for writing elsewhere") != std::string::npos; });
  EXPECT_EQ(errno_of([&] { write_whole(old_point + "/third", "stale"); }), EROFS);
  old.signal(SIGTERM);
  EXPECT_EQ(old.wait().status, 1);
  EXPECT_EQ(all_objects(), before);

  mount();
  EXPECT_EQ(read_whole(path("first")), "acknowledged");
  EXPECT_THAT(tree.differences(), IsEmpty());
  expect_nothing_to_repair();
}

TEST_F(Ceph, TakesInALivePoolFromDirectories) {
  const CephCluster& site = sites.emplace_back(scratch.path("site"));
  create();
  mount();
  tree.add_small("small", 30);
  tree.add("large", 4 * kMiB, Durability::kSynced);
  site.await();

  Load load(path("load"), 1);
  const Words remote = disks_in(site);
  must_run(Words{program(), "add", mount_point, "--group", "1"} + remote);
  must_run(Words{program(), "remove", mount_point} + group(1));
  load.await_rounds(2);
  EXPECT_THAT(read_whole(pool_file), testing::AllOf(HasSubstr(remote[5]), Not(HasSubstr("g01d"))));

  // Its locks are left behind, but this machine knows that their holder has ended.
  kill_daemon();
  load.stop();
  mount();
  EXPECT_THAT(daemon().err(), Not(HasSubstr("taking the pool over")));

  must_run({program(), "offline", mount_point, remote[0]});
  must_run({program(), "online", mount_point, remote[0]});
  await_state("healthy");
  const std::string shown = lccrfs({"status", mount_point}).out + lccrfs({"metrics", mount_point}).out;
  EXPECT_THAT(shown, HasSubstr(remote[0]));
  const std::string key = must_run({"ceph-authtool", site.keyring(), "--print-key", "--name=client.lccrfs"});
  EXPECT_THAT(shown + daemon().err(), Not(HasSubstr(key.substr(0, key.find('=')))));
  unmount();

  std::istringstream objects(site.rados({"--namespace", "d2", "ls"}));
  site.rados(Words{"--namespace", "d2", "rm"} + Words(std::istream_iterator<std::string>(objects), {}));
  EXPECT_EQ(disks_in_state("missing"), Words{remote[2]});
  must_run({program(), "replace", pool_file, remote[2]});
  must(::unlink(pool_file.c_str()), "unlink");
  must_run({program(), "import", pool_file, remote[2]});
  must_run({program(), "check", pool_file});

  take_away(group(0));
  must_run({program(), "extract", pool_file, scratch.path("out")});
  mount();
  EXPECT_EQ(run({"diff", "-r", scratch.path("out"), mount_point}).status, 0);
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(load.losses(), IsEmpty());
}

}  // namespace
}  // namespace lccr::e2e
