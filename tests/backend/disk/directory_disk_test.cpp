// What people and devices do to a directory while it is a disk.
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <vector>

#include "tests/backend/disk/workbench.h"
#include "tests/mount/support/loop_disk.h"
#include "tests/mount/support/wait.h"

namespace lccr::backend {
namespace {

namespace fs = std::filesystem;
using e2e::wait_until;

std::size_t descriptors_below(const std::string& path) {
  std::size_t count = 0;
  std::error_code closed;
  for (const auto& entry : fs::directory_iterator("/proc/self/fd")) {
    if (fs::read_symlink(entry, closed).string().starts_with(path)) ++count;
  }
  return count;
}

std::ptrdiff_t threads() { return std::distance(fs::directory_iterator("/proc/self/task"), {}); }

/// All that could put a byte somewhere.
void expect_no_new_file(BlockingDisk& disk) {
  EXPECT_EQ(code_of(disk.read_label()), ENOENT);
  EXPECT_EQ(code_of(disk.write("new", 0, "x")), ENODEV);
  EXPECT_EQ(code_of(disk.put("new", "x")), ENODEV);
}

using DirectoryDisk = Workbench;

TEST_P(DirectoryDisk, IsMissingWhileMovedAway) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "kept"));
  fs::rename(place_, place_ + ".away");
  expect_no_new_file(disk);
  EXPECT_FALSE(fs::exists(place_));

  fs::rename(place_ + ".away", place_);
  EXPECT_EQ(disk.read_label().value(), "one");
  EXPECT_EQ(disk.read("a").value(), "kept");
}

TEST_P(DirectoryDisk, StaysDeleted) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "open"));
  fs::remove_all(place_);
  expect_no_new_file(disk);
  EXPECT_FALSE(fs::exists(place_));

  fs::create_directory(place_);
  expect_no_new_file(disk);
  EXPECT_TRUE(fs::is_empty(place_));
}

TEST_P(DirectoryDisk, ShowsAScrubThatAnOpenFileWasDeleted) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "unsynced"));
  ASSERT_TRUE(disk.read("a"));
  fs::remove(place_ + "/a");
  EXPECT_EQ(code_of(disk.read("a", 0, kPageSize, ReadFrom::kDevice)), ENOENT);
  EXPECT_EQ(code_of(disk.read("a")), ENOENT);
  EXPECT_EQ(code_of(disk.sync("a")), kFileLost);
}

TEST_P(DirectoryDisk, SyncsNoFileThatWasDeletedReplacedOrShortened) {
  BlockingDisk disk = adopted();
  for (const char* name : {"deleted", "replaced", "short"}) {
    ASSERT_TRUE(disk.write(name, 0, "first") && disk.sync(name) && disk.write(name, 5, "second"));
  }
  fs::remove(place_ + "/deleted");
  std::ofstream(place_ + "/other") << "firstsecond";
  fs::rename(place_ + "/other", place_ + "/replaced");
  fs::resize_file(place_ + "/short", 2);
  for (const char* name : {"deleted", "replaced", "short"})
    EXPECT_EQ(code_of(disk.sync(name)), kFileLost) << name;
}

TEST_P(DirectoryDisk, WritesOnInNoFileThatWasDeletedOrShortenedAtRest) {
  BlockingDisk disk = adopted();
  for (const char* name : {"deleted", "short"}) ASSERT_TRUE(disk.write(name, 0, "first") && disk.sync(name));
  wait_until("all is closed", [&] {
    disk->rest();
    return descriptors_below(place_) == 0;
  });
  fs::remove(place_ + "/deleted");
  fs::resize_file(place_ + "/short", 2);
  for (const char* name : {"deleted", "short"})
    EXPECT_EQ(code_of(disk.write(name, 5, "second")), kFileLost) << name;
  EXPECT_EQ(fs::file_size(place_ + "/short"), 2U);
}

TEST_P(DirectoryDisk, ListsNoFileThatANetworkMountHasYetToDelete) {
  BlockingDisk disk = adopted();
  for (const char* name : {".fuse_hidden0000000400000001", ".nfs000000000000002a00000001", ".other"}) {
    ASSERT_TRUE(disk.put(name, "x"));
  }
  EXPECT_EQ(disk.list().value(), ".other:1");
}

TEST_P(DirectoryDisk, KeepsOnlyUnsyncedFilesOpenAtRest) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.put("read", "x") && disk.read("read"));
  ASSERT_TRUE(disk.write("synced", 0, "x") && disk.sync("synced"));
  ASSERT_TRUE(disk.write("unsynced", 0, "x"));
  const auto rested = [&](const std::string& path) {
    disk->rest();
    return descriptors_below(path) == 0;
  };
  wait_until("two files are closed", [&] { return rested(place_ + "/read") && rested(place_ + "/synced"); });
  EXPECT_GT(descriptors_below(place_ + "/unsynced"), 0U);  // a second time with O_DIRECT, where that works

  ASSERT_TRUE(disk.sync("unsynced"));
  wait_until("all is closed", [&] { return rested(place_); });
}

TEST_P(DirectoryDisk, ClosesEverythingWhenDetached) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "unsynced") && disk.read("a"));
  disk->detach();
  wait_until("all is closed", [&] { return descriptors_below(place_) == 0; });
}

TEST_P(DirectoryDisk, BoundsItsOpenFiles) {
  BlockingDisk disk = adopted();
  for (int i = 0; i < 600; ++i) {
    std::ofstream(place_ + "/" + std::to_string(i)) << i;
    ASSERT_EQ(disk.read(std::to_string(i)).value(), std::to_string(i));
  }
  wait_until("the oldest are closed", [&] { return descriptors_below(place_) <= 256; });
}

TEST_P(DirectoryDisk, WritesNothingOutsideItself) {
  BlockingDisk disk = adopted();
  const std::string outside = root_ + "/outside";
  std::ofstream(outside) << "mine";
  fs::create_symlink(outside, place_ + "/link");
  fs::create_symlink(outside, place_ + "/draft.new");
  ASSERT_EQ(::mkfifo((place_ + "/fifo").c_str(), 0600), 0);

  for (const char* name : {"../outside", "", ".", "label"})
    EXPECT_EQ(code_of(disk.write(name, 0, "x")), EINVAL);
  for (const char* name : {"link", "fifo"}) {
    EXPECT_FALSE(disk.write(name, 0, "x"));
    EXPECT_FALSE(disk.read(name));
  }
  EXPECT_TRUE(disk.put("draft", "x"));
  EXPECT_EQ(fs::file_size(outside), 4U);
}

TEST_P(DirectoryDisk, KeepsItsFilesPrivate) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "x") && disk.put("b", "x"));
  for (const auto& entry : fs::directory_iterator(place_)) {
    EXPECT_EQ(entry.status().permissions(), fs::perms::owner_read | fs::perms::owner_write) << entry;
  }
}

INSTANTIATE_TEST_SUITE_P(Disk, DirectoryDisk, testing::Values(Kind::kIoUring, Kind::kThreads), name_of_kind);

/// `place_` is an ext4 filesystem on a loop device.
class LoopDisk : public Workbench {
 protected:
  void SetUp() override {
    Workbench::SetUp();
    if (::geteuid() != 0 || ::access("/dev/loop-control", W_OK) != 0)
      GTEST_SKIP() << "needs root and loop devices";
    if (IsSkipped()) return;
    place_ = scratch_->path("loop");
    e2e::make_loop_disk(place_, 32 * kMiB);
  }
};

TEST_P(LoopDisk, PutsNoByteInAnEmptyMountPoint) {
  BlockingDisk disk = adopted();
  EXPECT_EQ(disk.list().value(), "");  // but for lost+found
  ASSERT_TRUE(disk.write("a", 0, "x"));
  e2e::unplug(place_);
  expect_no_new_file(disk);
  disk.attach("one");
  EXPECT_EQ(code_of(disk.write("a", 1, "y")), ENODEV);
  EXPECT_TRUE(fs::is_empty(place_));
}

TEST_P(LoopDisk, CanBeUnmountedAtRest) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "x") && disk.sync("a") && disk.read("a") && disk.read_label());
  ASSERT_NE(::umount(place_.c_str()), 0);
  wait_until("it is unmounted", [&] {
    disk->rest();
    return ::umount(place_.c_str()) == 0;
  });
}

TEST_P(LoopDisk, IsWatchedWithoutIo) {
  BlockingDisk disk = adopted();
  e2e::settle(place_);
  const e2e::Traffic before = e2e::traffic(place_);
  for (int i = 0; i < 20; ++i) ASSERT_TRUE(disk.read_label() && disk.space());
  EXPECT_EQ(e2e::traffic(place_), before);
}

TEST_P(LoopDisk, ReadsFromTheDeviceWhatIsAskedAndNoMore) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.put("a", std::string(4 * kMiB, 'x')));
  const auto cost = [&](std::uint64_t offset, ReadFrom from) {
    const std::uint64_t before = e2e::traffic(place_).read;
    EXPECT_EQ(disk.read("a", offset, 64 * kKiB, from).value(), std::string(64 * kKiB, 'x'));
    return e2e::traffic(place_).read - before;
  };
  EXPECT_EQ(cost(0, ReadFrom::kCache), 0U);
  EXPECT_EQ(cost(0, ReadFrom::kDevice), 64 * kKiB);

  disk.attach("one");
  wait_until("all is closed", [&] { return descriptors_below(place_) == 0; });
  e2e::plug(place_);
  cost(0, ReadFrom::kCache);  // with the directory and the inode
  EXPECT_EQ(cost(64 * kKiB, ReadFrom::kCache), 64 * kKiB);
}

TEST_P(LoopDisk, KeepsARunOfSmallSyncedWritesThroughAPowerCut) {
  BlockingDisk disk = adopted();
  std::string all;
  for (char page = 0; page < 100; ++page) {
    ASSERT_TRUE(disk.write_page("log", page, page) && disk.sync("log"));
    all += std::string(kPageSize, page);
  }
  e2e::break_disk(place_);
  disk.attach("one");
  wait_until("all is closed", [&] { return descriptors_below(place_) == 0; });
  e2e::plug(place_);
  EXPECT_TRUE(disk.read("log", 0, all.size()).value() == all);

  EXPECT_GT(fs::file_size(place_ + "/log"), all.size());  // zeros were written ahead
  ASSERT_TRUE(disk.trim("log", all.size()));
  EXPECT_EQ(fs::file_size(place_ + "/log"), all.size());
}

TEST_P(LoopDisk, KeepsWhatWasSyncedThroughAPowerCut) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.put("put", "whole"));
  ASSERT_TRUE(disk.write("synced", 0, "first") && disk.sync("synced"));
  ASSERT_TRUE(disk.write("synced", 5, " second") && disk.sync("synced"));
  ASSERT_TRUE(disk.write("unsynced", 0, "x"));
  e2e::break_disk(place_);
  EXPECT_EQ(code_of(disk.sync("unsynced")), EIO);
  EXPECT_EQ(code_of(disk.sync("unsynced")), EIO);

  disk.attach("one");
  e2e::plug(place_);
  EXPECT_EQ(disk.read("put").value(), "whole");
  EXPECT_EQ(disk.read("synced").value(), "first second");
}

TEST_P(LoopDisk, WorksAgainOnceItIsNoLongerFull) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.put("old", "kept"));
  ASSERT_TRUE(disk.write("ballast", 0, std::string(8 * kMiB, 'x')) && disk.sync("ballast"));
  Status filled;  // in pieces, since a direct write that does not fit takes nothing
  for (std::uint64_t at = 0; filled && at < 32 * kMiB; at += kMiB)
    filled = disk.write("a", at, std::string(kMiB, 'x'));
  EXPECT_EQ(code_of(filled), ENOSPC);
  const std::uint64_t left = disk.space().value().free;
  EXPECT_LE(left, 2 * kMiB);  // ext4 refuses a whole folio at a time
  EXPECT_EQ(code_of(disk.put("old", std::string(2 * kMiB, 'x'))), ENOSPC);
  EXPECT_EQ(disk.read("old").value(), "kept");

  ASSERT_TRUE(disk.remove("ballast"));
  EXPECT_GT(disk.space().value().free, left + 7 * kMiB);
  EXPECT_TRUE(disk.write("a", fs::file_size(place_ + "/a"), std::string(kMiB, 'y')));
  EXPECT_TRUE(disk.sync("a"));
}

TEST_P(LoopDisk, HoldsUpNothingButItsOwnWritesWhileFrozen) {
  BlockingDisk other = disk_at(add_place("other"));
  ASSERT_TRUE(other.adopt("two"));
  std::vector<std::future<Status>> answers;
  {
    BlockingDisk disk = adopted();
    ASSERT_TRUE(disk.write("0", 0, "kept"));
    const std::ptrdiff_t threads_before = threads();
    e2e::freeze(place_);
    for (std::uint64_t i = 0; i < 1000; ++i)
      answers.push_back(disk.start_write(std::to_string(i % 2), 4 + i, "x"));

    EXPECT_TRUE(other.write("a", 0, "x") && other.sync("a") &&
                other.read("a", 0, kPageSize, ReadFrom::kDevice));
    EXPECT_EQ(disk.read_label().value(), "one");
    EXPECT_EQ(disk.read("0").value(), "kept");
    EXPECT_LE(threads() - threads_before, 32);
  }  // neither does its destructor wait
  EXPECT_EQ(answers.front().wait_for(std::chrono::seconds(0)), std::future_status::timeout);

  e2e::thaw(place_);
  for (auto& answer : answers) answer.wait();
  wait_until("all is closed", [&] { return descriptors_below(place_) == 0; });
}

INSTANTIATE_TEST_SUITE_P(Disk, LoopDisk, testing::Values(Kind::kIoUring, Kind::kThreads), name_of_kind);

}  // namespace
}  // namespace lccr::backend
