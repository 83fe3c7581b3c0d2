// A pool with one group on a network mount.
#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"
#include "tests/sites/support/sshfs.h"

namespace lccr::e2e {
namespace {

class NetworkMount : public MountTest {
 protected:
  void SetUp() override {
    if (!Sshfs::can_run()) return cannot_run("it needs FUSE and sshfs");
    MountTest::SetUp();
    remote.emplace(scratch.path("remote"));
    for (unsigned i = 0; i < 6; ++i) {
      make_directory(remote_disks.emplace_back(remote->mount_point() + "/d" + std::to_string(i)));
    }
    must_run(Words{program()} + prepare({.groups = {6, 6}}) + Words{"--group"} + remote_disks);
    mount();
    tree.add_small("small", 30);
    tree.add("large", 4 * kMiB, Durability::kSynced);
  }

  void TearDown() override {
    if (remote && HasFailure()) remote->cut();  // or the daemon could not die
    MountTest::TearDown();
  }

  /// The remote group has all that it missed: the pool can do without a local one.
  void expect_caught_up() {
    await_state("healthy");
    EXPECT_EQ(Json(must_run({program(), "scrub", mount_point, "--json"})).number("repaired"), 0U);
    unmount();
    take_away(group(0));
    mount();
    EXPECT_THAT(tree.differences(), IsEmpty());
  }

  std::optional<Sshfs> remote;
  Words remote_disks;
};

TEST_F(NetworkMount, IsLeftBehindWhileItHangs) {
  Load load(path("load"), 1);
  load.await_rounds(2);
  remote->hang();
  await_disks(remote_disks, "failed");
  load.await_rounds(5);
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_EQ(load.stop(), "");
  remote->resume();
  expect_caught_up();
  EXPECT_THAT(load.losses(), IsEmpty());
}

TEST_F(NetworkMount, IsMissingWhileItIsDead) {
  Load load(path("load"), 2);
  load.await_rounds(2);
  remote->cut();
  await_disks(remote_disks, "missing");
  load.await_rounds(5);
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_EQ(load.stop(), "");
  remote->mount();
  expect_caught_up();
  EXPECT_THAT(load.losses(), IsEmpty());
}

}  // namespace
}  // namespace lccr::e2e
