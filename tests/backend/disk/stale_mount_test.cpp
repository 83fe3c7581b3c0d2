// A directory on a network filesystem that answers ESTALE, and has no O_DIRECT.
#include "tests/backend/disk/workbench.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/wait.h"

namespace lccr::backend {
namespace {

class StaleMount : public Workbench {
 protected:
  void SetUp() override {
    if (::access("/dev/fuse", R_OK | W_OK) != 0)
      GTEST_SKIP() << "!!! THIS MOUNT TEST DID NOT RUN: it needs FUSE";
    Workbench::SetUp();
    if (IsSkipped()) return;
    ASSERT_TRUE(adopted().put("a", "old"));
    point_ = scratch_->path("mount");
    e2e::make_directory(point_);
    server_.emplace(e2e::Words{"env", "--chdir", place_, STALE_FS, point_});
    e2e::wait_until("it is mounted", [&] { return e2e::is_mounted(point_); });
  }

  [[nodiscard]] BlockingDisk remote() const {
    BlockingDisk disk = disk_at(point_);
    disk.attach("one");
    return disk;
  }

  std::string point_;
  std::optional<e2e::Process> server_;
};

TEST_P(StaleMount, OpensAFileAgainOnceItHasGoneStale) {
  BlockingDisk disk = remote();
  EXPECT_EQ(disk.read("a").value(), "old");
  ASSERT_TRUE(adopted().put("a", "new"));
  EXPECT_EQ(code_of(disk.read("a")), ESTALE);
  EXPECT_EQ(disk.read("a").value(), "new");
}

TEST_P(StaleMount, IsMissingWhileItsRootIsStale) {
  BlockingDisk disk = remote();
  e2e::write_whole(place_ + "/stale", "");
  EXPECT_EQ(code_of(disk.read_label()), ENOENT);
  EXPECT_EQ(code_of(disk.read("a")), ENODEV);
  ASSERT_TRUE(adopted().remove("stale"));
  EXPECT_EQ(disk.read_label().value(), "one");
}

TEST_P(StaleMount, IsScrubbedWithoutDirectIo) {
  EXPECT_EQ(remote().read("a", 0, kPageSize, ReadFrom::kDevice).value(), "old");
}

INSTANTIATE_TEST_SUITE_P(Network, StaleMount, testing::Values(Kind::kIoUringInMemory, Kind::kThreadsInMemory),
                         name_of_kind);

}  // namespace
}  // namespace lccr::backend
