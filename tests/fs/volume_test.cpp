// The POSIX rules, without a kernel. tests/fs/mount compares them with another filesystem's.
#include "tests/fs/support/volume_test.h"

#include <linux/falloc.h>

#include <set>

#include "fs/rules/rules.h"

namespace lccr::fs {
namespace {

using Names = VolumeTest;
using Contents = VolumeTest;
using Xattrs = VolumeTest;

constexpr int kPunchHole = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;

TEST_F(Names, AreAnyBytesUpTo255) {
  const std::string longest(255, '\xff');
  const InodeId id = make(longest);
  make("a\nb\x01");
  reopen();
  EXPECT_EQ(must(volume->lookup(kRootInode, longest)).id, id);
  EXPECT_EQ(picture_of(*volume).size(), 3);
  EXPECT_EQ(errno_of(volume->create(kRootInode, longest + "x", {S_IFREG})), ENAMETOOLONG);
  EXPECT_EQ(errno_of(volume->lookup(kRootInode, longest + "x")), ENAMETOOLONG);
  EXPECT_EQ(errno_of(volume->create(kRootInode, "a/b", {S_IFREG})), EINVAL);
  EXPECT_EQ(errno_of(volume->create(kRootInode, "l", {.mode = S_IFLNK, .target = std::string(4096, 'x')})),
            ENAMETOOLONG);
}

TEST_F(Names, AChangeThatIsRefusedLeavesNoTrace) {
  const InodeId outer = make_directory("outer");
  const InodeId inner = make_directory("inner", outer);
  const InodeId file = make("file");
  reopen();
  const Picture before = picture_of(*volume);
  const std::uint64_t used = store->used();
  EXPECT_EQ(errno_of(volume->create(kRootInode, "file", {S_IFREG})), EEXIST);
  EXPECT_EQ(errno_of(volume->create(file, "x", {S_IFREG})), ENOTDIR);
  EXPECT_EQ(errno_of(volume->unlink(kRootInode, "outer")), EISDIR);
  EXPECT_EQ(errno_of(volume->unlink(kRootInode, "none")), ENOENT);
  EXPECT_EQ(errno_of(volume->remove_directory(kRootInode, "outer")), ENOTEMPTY);
  EXPECT_EQ(errno_of(volume->remove_directory(kRootInode, "file")), ENOTDIR);
  EXPECT_EQ(errno_of(volume->link(outer, kRootInode, "again")), EPERM);
  EXPECT_EQ(errno_of(volume->rename(kRootInode, "outer", inner, "loop")), EINVAL);
  EXPECT_EQ(errno_of(volume->rename(kRootInode, "file", kRootInode, "outer")), EISDIR);
  EXPECT_EQ(errno_of(volume->rename(outer, "inner", kRootInode, "outer")), ENOTEMPTY);
  EXPECT_EQ(errno_of(volume->rename(outer, "inner", kRootInode, "file", RenameMode::kNoReplace)), EEXIST);
  EXPECT_EQ(errno_of(volume->rename(outer, "inner", kRootInode, "none", RenameMode::kExchange)), ENOENT);
  EXPECT_EQ(picture_of(*volume), before);
  EXPECT_EQ(store->used(), used);
}

TEST_F(Names, AnExchangeMovesADirectorysLinkToItsNewParent) {
  const InodeId left = make_directory("left");
  const InodeId moved = make_directory("x", left);
  const InodeId file = make("y");
  must(volume->rename(left, "x", kRootInode, "y", RenameMode::kExchange));
  EXPECT_EQ(must(volume->lookup(left, "x")).id, file);
  EXPECT_EQ(must(volume->lookup(moved, "..")).id, kRootInode);
  EXPECT_EQ(attributes(left).links, 2);
  EXPECT_EQ(attributes(kRootInode).links, 4);
}

TEST_F(Names, AFileHasAtMost65000) {
  const InodeId id = make("0");
  for (unsigned i = 1; i < kMaxLinks; ++i) must(volume->link(id, kRootInode, std::to_string(i)));
  EXPECT_EQ(errno_of(volume->link(id, kRootInode, "one more")), EMLINK);
  EXPECT_EQ(attributes(id).links, kMaxLinks);
}

TEST_F(Names, AListingMeetsEachLastingEntryOnceAcrossChangesAndMounts) {
  for (int i = 0; i < 200; ++i) make(fmt::format("{}{}", i % 2 == 0 ? "stays" : "goes", i));
  std::multiset<std::string> seen;
  Cookie cookie = kFirstCookie;
  for (int round = 0;; ++round) {
    const auto entries = must(volume->list(kRootInode, cookie, 7));
    for (const DirectoryEntry& entry : entries) seen.insert(entry.name);
    if (entries.size() < 7) break;
    cookie = entries.back().next;
    must(volume->unlink(kRootInode, fmt::format("goes{}", 199 - 6 * round)));
    make("new");
    must(volume->rename(kRootInode, "new", kRootInode, fmt::format("stays{}", 4 * round)));
    if (round % 5 == 0) reopen();
  }
  for (int i = 0; i < 200; i += 2) EXPECT_EQ(seen.count(fmt::format("stays{}", i)), 1) << i;
}

TEST_F(Names, AnInodeNumberIsNeverUsedAgain) {
  const InodeId first = make("a");
  must(volume->unlink(kRootInode, "a"));
  reopen();
  EXPECT_GT(make("a"), first);
  EXPECT_EQ(errno_of(volume->attributes(first)), ESTALE);
}

TEST_F(Names, AHeldFileOutlivesItsNameAndDirectory) {
  const InodeId directory = make_directory("d");
  const InodeId id = make_file("f", "one", directory);
  volume->hold(id);
  volume->hold(id);
  must(volume->unlink(directory, "f"));
  must(volume->remove_directory(kRootInode, "d"));
  volume->release(id);
  settle();
  write(id, 3, " two");
  EXPECT_EQ(contents(id), "one two");
  EXPECT_EQ(errno_of(volume->link(id, kRootInode, "back")), ENOENT);
  volume->release(id);
  EXPECT_EQ(errno_of(volume->attributes(id)), ESTALE);
  EXPECT_EQ(volume->usage().inodes, 1);
}

TEST_F(Contents, AgreeWithAStringThroughRandomChangesCleaningAndMounts) {
  options.cache_size = 64 * kKiB;
  start({.total = 16 * kMiB, .object_size = 256 * kKiB});
  const InodeId id = make("f");
  std::string model;
  for (int step = 0; step < 3000; ++step) {
    const std::size_t offset = random.below(300'000);
    const std::size_t size = random.between(1, random.one_in(8) ? 100'000 : 500);
    if (random.one_in(40)) {
      must(volume->change(id, {.size = offset}));
      model.resize(offset);
    } else if (random.one_in(10)) {
      must(volume->allocate(id, kPunchHole, offset, size));
      const std::size_t old_size = model.size();
      model.resize(std::max(old_size, offset + size));
      model.replace(offset, size, size, '\0').resize(old_size);
    } else {
      const std::string data = noise(size);
      write(id, offset, data);
      model.resize(std::max(model.size(), offset + size));
      model.replace(offset, size, data);
    }
    if (random.one_in(100)) settle();
    if (random.one_in(300)) reopen();
    if (step % 10 == 0) {
      ASSERT_TRUE(contents(id) == model) << "step " << step;
    }
  }
}

TEST_F(Contents, HolesAreFoundAndTakeNoSpace) {
  const InodeId id = make("f");
  const std::uint64_t far = 1ULL << 60;
  write(id, 100, "abc");
  write(id, 103, "def");
  write(id, far, "x");
  must(volume->change(id, {.size = far + 10}));
  EXPECT_EQ(attributes(id).stored, 7);
  EXPECT_EQ(must(volume->seek(id, 0, Seek::kData)), 100);
  EXPECT_EQ(must(volume->seek(id, 0, Seek::kHole)), 0);
  EXPECT_EQ(must(volume->seek(id, 101, Seek::kHole)), 106);
  EXPECT_EQ(must(volume->seek(id, 106, Seek::kData)), far);
  EXPECT_EQ(errno_of(volume->seek(id, far + 1, Seek::kData)), ENXIO);
  EXPECT_EQ(errno_of(volume->seek(id, far + 10, Seek::kHole)), ENXIO);
  EXPECT_EQ(errno_of(volume->write(id, kMaxFileSize, bytes_of("x"))), EFBIG);
}

TEST_F(Contents, AllocateHasEachModeOrRefusesIt) {
  const InodeId id = make_file("f", "abcdef");
  must(volume->allocate(id, FALLOC_FL_KEEP_SIZE, 0, 100));
  EXPECT_EQ(contents(id), "abcdef");
  must(volume->allocate(id, 0, 2, 5));
  must(volume->allocate(id, kPunchHole, 1, 1));
  must(volume->allocate(id, FALLOC_FL_ZERO_RANGE, 5, 3));
  EXPECT_EQ(contents(id), std::string("a\0cde\0\0\0", 8));
  EXPECT_EQ(errno_of(volume->allocate(id, FALLOC_FL_COLLAPSE_RANGE, 0, 4096)), EOPNOTSUPP);
  EXPECT_EQ(errno_of(volume->allocate(id, FALLOC_FL_PUNCH_HOLE, 0, 1)), EOPNOTSUPP);
  EXPECT_EQ(errno_of(volume->allocate(id, 0, 0, kGiB)), ENOSPC);
}

TEST_F(Contents, ATruncationOfManyExtentsNeverShowsThemAgain) {
  const InodeId id = make("f");
  const std::size_t count = 4 * rules::kTrimStep + 5;
  for (std::size_t i = 0; i < count; ++i) write(id, 2 * i, "x");
  must(volume->change(id, {.size = 1}));
  must(volume->sync());
  crash();
  must(volume->change(id, {.size = 2 * count}));
  EXPECT_TRUE(contents(id) == "x" + std::string(2 * count - 1, '\0'));
  EXPECT_EQ(attributes(id).stored, 1);
}

TEST_F(Contents, AHoleOverManyExtentsIsWhole) {
  const InodeId id = make("f");
  const std::size_t count = 3 * rules::kTrimStep;
  for (std::size_t i = 0; i < count; ++i) write(id, 2 * i, "xx");
  must(volume->allocate(id, FALLOC_FL_ZERO_RANGE, 1, 2 * count));
  EXPECT_TRUE(contents(id) == "x" + std::string(2 * count, '\0'));
}

TEST_F(Xattrs, KeepTheirModesAndLimits) {
  const InodeId id = make("f");
  const std::string largest = noise(kMaxXattrSize);
  must(volume->set_xattr(id, "user.a", largest));
  must(volume->set_xattr(id, "user.empty", ""));
  must(volume->sync());
  crash();
  EXPECT_TRUE(must(volume->get_xattr(id, "user.a")) == largest);
  EXPECT_THAT(must(volume->list_xattrs(id)), ElementsAre("user.a", "user.empty"));
  EXPECT_EQ(errno_of(volume->set_xattr(id, "user.a", largest + "x")), E2BIG);
  EXPECT_EQ(errno_of(volume->set_xattr(id, "user.a", "", XattrMode::kCreate)), EEXIST);
  EXPECT_EQ(errno_of(volume->set_xattr(id, "user.b", "", XattrMode::kReplace)), ENODATA);
  EXPECT_EQ(errno_of(volume->set_xattr(id, "other.b", "")), EOPNOTSUPP);
  EXPECT_EQ(errno_of(volume->set_xattr(id, "user." + std::string(251, 'n'), "")), ERANGE);
  EXPECT_EQ(errno_of(volume->set_xattr(id, "system.posix_acl_access", "nonsense")), EINVAL);
  must(volume->remove_xattr(id, "user.a"));
  EXPECT_EQ(errno_of(volume->remove_xattr(id, "user.a")), ENODATA);
}

}  // namespace
}  // namespace lccr::fs
