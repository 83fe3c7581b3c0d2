// The load that other tests rely on, without a mount.
#include "tests/mount/support/load.h"

#include <fcntl.h>

#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

TEST(LoadThreads, DoNotRaceWithEachOtherOrWithATestThatOpensFiles) {
  const Scratch scratch;
  Load one(scratch.path("one"), 1);
  Load other(scratch.path("other"), 2);
  wait_until("both have worked", [&] {
    for (int i = 0; i < 1000; ++i) open_file("/dev/null", O_RDONLY);
    return one.synced_rounds() >= 20 && other.synced_rounds() >= 20;
  });
  for (Load* load : {&one, &other}) {
    EXPECT_EQ(load->stop(), "");
    EXPECT_THAT(load->losses(), testing::IsEmpty());
  }
}

}  // namespace
}  // namespace lccr::e2e
