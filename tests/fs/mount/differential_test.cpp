// The same random system calls on a mount and on ext4. LCCRFS_TEST_SEED replays a run, or tries another, and
// LCCRFS_TEST_ROUNDS makes it longer.
#include "tests/fs/mount/calls.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using Differential = RootMountTest;

TEST_F(Differential, EveryAnswerIsThatOfExt4AcrossMountsAndLostGroups) {
  const unsigned seed = setting("LCCRFS_TEST_SEED", 1);
  SCOPED_TRACE(testing::Message() << "LCCRFS_TEST_SEED=" << seed);
  make_loop_disk(scratch.path("ext4"), 256 * kMiB);
  create();
  mount();
  make_directory(scratch.path("ext4/root"));
  make_directory(path("root"));
  Calls theirs(scratch.path("ext4/root"), seed);
  Calls ours(path("root"), seed);

  for (unsigned round = 0; round < setting("LCCRFS_TEST_ROUNDS", 6); ++round) {
    for (int call = 0; call < 2500; ++call) {
      ASSERT_EQ(ours.next(), theirs.next()) << "round " << round << ", call " << call;
    }
    ours.close_files();
    theirs.close_files();
    const Words& lost = group(round / 2 % 3);
    if (round % 2 == 0) {
      unmount();
      take_away(lost);
      mount();
    } else {
      bring_back(lost);
      await_state("healthy");
      remount();
    }
    ASSERT_EQ(ours.survey(), theirs.survey()) << "round " << round;
  }
}

}  // namespace
}  // namespace lccr::e2e
