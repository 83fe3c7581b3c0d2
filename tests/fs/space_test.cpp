#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

class Space : public VolumeTest {
 protected:
  static constexpr std::uint64_t kTotal = MemoryStore::Shape{}.total;

  /// Writes files of `size` until ENOSPC, and returns their count.
  std::uint64_t fill(std::size_t size) {
    const Blob data = random.blob(size);
    for (std::uint64_t count = 0;; ++count) {
      const auto created = volume->create(kRootInode, std::to_string(count), {.mode = S_IFREG});
      const int code = created ? errno_of(volume->write(created->id, 0, data)) : errno_of(created);
      if (code == 0) continue;
      EXPECT_EQ(code, ENOSPC);
      return count;
    }
  }

  void remove_all() {
    for (const auto& entry : must(volume->list(kRootInode, kFirstCookie, SIZE_MAX))) {
      must(volume->unlink(kRootInode, entry.name));
    }
  }
};

TEST_F(Space, AFullVolumeTookWhatItPromisedAndDoesSoAgain) {
  const std::uint64_t first = volume->usage().available;
  EXPECT_GT(first, kTotal * 85 / 100);
  for (const std::size_t size : {300 * kKiB, 20 * kKiB, kMiB, 4 * kKiB}) {
    const std::uint64_t promised = volume->usage().available;
    EXPECT_GT(promised, first * 98 / 100);
    EXPECT_NEAR(fill(size) * size, promised, promised / 25.0) << size;
    reopen();
    remove_all();
  }
  EXPECT_LE(store->most_used(), kTotal);
}

TEST_F(Space, AFullVolumeStillOverwritesTruncatesAndDeletesAfterACrash) {
  const std::uint64_t count = fill(100 * kKiB);
  must(volume->sync());
  const Picture full = picture_of(*volume);
  crash();
  EXPECT_EQ(picture_of(*volume), full);
  for (std::uint64_t i = 0; i < count; ++i) {
    const InodeId id = must(volume->lookup(kRootInode, std::to_string(i))).id;
    if (i % 4 == 0) write(id, 1000, noise(50 * kKiB));
  }
  for (std::uint64_t i = 0; i < count; ++i) {
    must(volume->change(must(volume->lookup(kRootInode, std::to_string(i))).id, {.size = 50 * kKiB}));
    must(volume->sync());
  }
  make_file("large", noise(count * 45 * kKiB));
  EXPECT_LE(store->most_used(), kTotal);
}

TEST_F(Space, OverwritesAtSeventyPercentNeverRunOut) {
  constexpr std::size_t kBlock = 16 * kKiB;
  start({.total = 24 * kMiB, .object_size = 512 * kKiB});
  std::string model = noise(round_down(volume->usage().available * 7 / 10, kBlock));
  const InodeId id = make_file("f", model);
  for (std::uint64_t written = 0; written < 10 * 24 * kMiB; written += kBlock) {
    const std::size_t offset = random.below(model.size() / kBlock) * kBlock;
    const std::string stamp = noise(8);
    model.replace(offset, stamp.size(), stamp);
    write(id, offset, std::string_view(model).substr(offset, kBlock));
  }
  EXPECT_TRUE(contents(id) == model);
  EXPECT_LE(store->most_used(), 24 * kMiB);
}

TEST_F(Space, DeletedDataLeavesTheStoreInTheBackground) {
  for (int i = 0; i < 400; ++i) make_file(std::to_string(i), noise(50 * kKiB));
  const std::uint64_t available = volume->usage().available;
  for (int i = 0; i < 400; i += 2) must(volume->unlink(kRootInode, std::to_string(i)));
  EXPECT_GE(volume->usage().available, available + 200 * 50 * kKiB);
  const Picture expected = picture_of(*volume);
  settle();
  EXPECT_LT(store->used(), 200 * 55 * kKiB);
  crash();
  EXPECT_EQ(picture_of(*volume), expected);
}

TEST_F(Space, ThePaddingOfSmallSyncsComesBack) {
  start({.total = 16 * kMiB, .least_stripe = 16 * kKiB});
  const InodeId id = make("f");
  const std::string data = noise(5000);
  for (std::size_t i = 0; i < data.size(); ++i) {
    write(id, i, data.substr(i, 1));
    must(volume->sync());
  }
  settle();
  EXPECT_TRUE(contents(id) == data);
  EXPECT_LE(store->most_used(), 16 * kMiB);
  EXPECT_LT(store->used(), kMiB);
}

TEST_F(Space, SmallFilesTakeLittleMoreThanTheirSize) {
  constexpr int kFiles = 20'000;
  for (int i = 0; i < kFiles; ++i) {
    clock.advance(Duration(random.below(100'000)));
    make_file(fmt::format("file-{}.txt", i), noise(kKiB));
  }
  must(volume->close());
  EXPECT_LT(store->used(), kFiles * kKiB * 115 / 100);
}

TEST_F(Space, ManyShortMountsDoNotPileUpTables) {
  options.deterministic = false;
  for (int i = 0; i < 40; ++i) {
    make(std::to_string(i));
    reopen();
  }
  EXPECT_LT(store->list("index-").size(), 12);
}

TEST_F(Space, WhenAnotherProgramFillsTheDisksOnlyNewDataIsRefused) {
  const std::string data = noise(4 * kMiB);
  const InodeId kept = make_file("kept", data);
  make_file("gone", noise(20 * kMiB));
  reopen();
  store->set_foreign(kTotal - store->used());
  EXPECT_EQ(volume->usage().available, 0);
  EXPECT_EQ(errno_of(volume->write(kept, data.size(), bytes_of("x"))), ENOSPC);
  EXPECT_EQ(errno_of(volume->create(kRootInode, "new", {S_IFREG})), ENOSPC);
  EXPECT_TRUE(contents(kept) == data);
  must(volume->unlink(kRootInode, "gone"));
  make_file("new", noise(10 * kMiB));
}

}  // namespace
}  // namespace lccr::fs
