// Pools on small real disks, filled to the brim. LCCRFS_TEST_FILLS sets how often.
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "backend/base/ids.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

class FullPool : public RootMountTest {
 protected:
  static constexpr std::uint64_t kDiskSize = 48 * kMiB;
  static constexpr std::uint64_t kFileSize = 2 * kMiB;

  static std::uint64_t available(const std::string& place) {
    struct statvfs status{};
    must(::statvfs(place.c_str(), &status), "statvfs");
    return status.f_bavail * status.f_frsize;
  }

  /// Adds files to `files` until ENOSPC, and returns their bytes.
  static std::uint64_t fill(Tree& files) {
    for (unsigned count = 0;; ++count) {
      const int code = errno_of([&] { files.add(fmt::format("fill/{}", count), kFileSize); });
      if (code == 0) continue;
      EXPECT_EQ(code, ENOSPC);
      return count * kFileSize;
    }
  }

  /// Leaves another program's file of `size` on a disk.
  static void occupy(const std::string& disk, std::uint64_t size) {
    must(::fallocate(open_file(disk + "/foreign", O_WRONLY | O_CREAT).get(), 0, 0, static_cast<off_t>(size)),
         "fallocate");
  }

  void empty() const { must_run({"rm", "-r", path("fill")}); }
};

TEST_F(FullPool, TakesWhatDfPromisedEachTimeAndStillMountsAndDeletes) {
  create(on_loop_disks(kDiskSize));
  mount();
  const std::uint64_t at_first = available(mount_point);
  for (unsigned round = 0; round < setting("LCCRFS_TEST_FILLS", 2); ++round) {
    const std::uint64_t promised = available(mount_point);
    Tree files(mount_point);
    const std::uint64_t taken = fill(files);
    fmt::print("round {}: df promised {} MiB, and the pool took {}\n", round, promised / kMiB, taken / kMiB);
    EXPECT_NEAR(taken, promised, promised / 20.0);
    remount();
    EXPECT_THAT(files.differences(), IsEmpty());
    EXPECT_EQ(status().text("state"), "healthy");
    must(::truncate(path("fill/0").c_str(), 1), "truncate");
    empty();
    wait_until("df shows the space", [&] { return available(mount_point) > at_first * 98 / 100; });
  }
  wait_until("the disks have the space", [&] { return bytes_used(disk(0, 0)) < 2 * kMiB; });
}

TEST_F(FullPool, ADiskThatAnotherProgramFillsHarmsNothing) {
  create(on_loop_disks(kDiskSize));
  mount();
  tree.add("kept", 20 * kMiB, Durability::kSynced);
  tree.add("gone", 20 * kMiB, Durability::kSynced);
  occupy(disk(1, 2), available(disk(1, 2)) - 64 * kKiB);
  Tree more(mount_point);
  EXPECT_LT(fill(more), 40 * kMiB);
  tree.remove("gone");
  remount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(more.differences(), IsEmpty());

  must(::unlink((disk(1, 2) + "/foreign").c_str()), "unlink");
  wait_until("df shows the space", [&] { return available(mount_point) > 60 * kMiB; });
  tree.add("new", 20 * kMiB, Durability::kSynced);
  await_state("healthy");
}

TEST_F(FullPool, ASmallDiskLimitsTheSpaceAndNeverTheProtection) {
  const Words arguments = prepare(on_loop_disks(kDiskSize));
  ASSERT_EQ(lccrfs(arguments).status, 0);
  occupy(disk(2, 0), available(disk(2, 0)) / 2);
  mount();
  const std::uint64_t tolerance = status().number("can_lose_disks");
  const std::uint64_t promised = available(mount_point);
  EXPECT_NEAR(fill(tree), promised, promised / 10.0);
  remount();
  EXPECT_EQ(status().text("state"), "healthy");
  EXPECT_EQ(status().number("can_lose_disks"), tolerance);
}

TEST_F(FullPool, DfIsHonestWithAllDisksOnOneFilesystem) {
  make_loop_disk(disks_directory, 512 * kMiB);
  create();
  mount();
  const std::uint64_t promised = available(mount_point);
  EXPECT_GT(promised, available(disks_directory) / 3 * 3 / 4);
  EXPECT_NEAR(fill(tree), promised, promised / 10.0);
  remount();
  EXPECT_EQ(status().text("state"), "healthy");
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(FullPool, RefusesLongNamesAndTinyHolesInTimeAndCanStillBeEmptied) {
  constexpr int kFiles = 6000;
  create({.code = "msr:4+2", .groups = {6}, .loop_disk_size = 24 * kMiB});
  mount();
  const std::uint64_t at_first = available(mount_point);
  make_directory(path("fill"));
  for (int i = 0; i < kFiles; ++i) write_whole(path(fmt::format("fill/short{}", i)), "");
  Tree files(mount_point);
  fill(files);

  const auto until_full = [](const std::function<void(int)>& change) {
    int code = 0;
    for (int step = 0; code == 0; ++step) code = errno_of([&] { change(step); });
    EXPECT_EQ(code, ENOSPC);
  };
  until_full([&](int step) {
    move(path(fmt::format("fill/short{}", step)),
         path("fill/" + backend::to_hex(bytes_of(random_bytes(step, 127)))));
  });
  until_full([&](int step) {
    must(::fallocate(open_file(path("fill/0"), O_WRONLY).get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                     2 * step, 1),
         "fallocate");
  });
  remount();
  EXPECT_TRUE(status().flag("writable"));
  empty();
  wait_until("df shows the space", [&] { return available(mount_point) > at_first * 98 / 100; });
}

}  // namespace
}  // namespace lccr::e2e
