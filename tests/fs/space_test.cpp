#include <linux/falloc.h>

#include "backend/base/ids.h"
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

  std::uint64_t footprint(std::string_view prefix) const {
    std::uint64_t sum = 0;
    for (const backend::ObjectInfo& object : store->list(prefix)) sum += object.footprint;
    return sum;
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
    const std::uint64_t taken = fill(size) * size;
    reopen();
    // The index takes its own size, and as much again of the reserve.
    EXPECT_NEAR(taken + 2 * footprint("index-"), promised, promised / 40.0) << size;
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
  // Each head and each key is stored twice.
  const std::uint64_t overhead_of_one_copy = (store->used() - kFiles * kKiB) / 2;
  EXPECT_LT(overhead_of_one_copy, kFiles * kKiB * 15 / 100);
}

TEST_F(Space, ManyShortMountsDoNotPileUpTables) {
  options.deterministic = false;
  for (int i = 0; i < 40; ++i) {
    make(std::to_string(i));
    reopen();
  }
  EXPECT_LT(store->list("index-").size() / 2, 12);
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

enum class Filling { kLongNames, kLinks, kHoles, kTinyOverwrites, kAttributes, kSymlinks };

/// A small volume that is full of data, and is then given changes of one kind until it refuses them.
class AnyChange : public Space, public testing::WithParamInterface<Filling> {
 protected:
  static constexpr std::uint64_t kSmall = 12 * kMiB;
  static constexpr std::uint64_t kFiles = 3000;

  Status change(std::uint64_t step) {
    const std::string name = backend::to_hex(random.blob(127));
    switch (GetParam()) {
      case Filling::kLongNames:
        return volume->rename(kRootInode, fmt::format("f{}", step), kRootInode, name);
      case Filling::kLinks:
        LCCR_TRY(volume->link(large, kRootInode, name));
        return {};
      case Filling::kHoles:
        return volume->allocate(large, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2 * step, 1);
      case Filling::kTinyOverwrites:
        return volume->write(large, 2 * step, bytes_of("x"));
      case Filling::kAttributes:
        return volume->set_xattr(files.at(step), "user.a", noise(3000));
      case Filling::kSymlinks:
        LCCR_TRY(volume->create(kRootInode, name,
                                {.mode = S_IFLNK, .target = backend::to_hex(random.blob(2000))}));
        return {};
    }
    return {};
  }

  InodeId large{};
  std::vector<InodeId> files;
};

TEST_P(AnyChange, IsRefusedInTimeAndAllOfItsSpaceComesBack) {
  start({.total = kSmall, .object_size = 256 * kKiB});
  const std::uint64_t at_first = volume->usage().available;
  for (std::uint64_t i = 0; i < kFiles; ++i) files.push_back(make(fmt::format("f{}", i)));
  must(volume->checkpoint());
  large = make_file("large", noise(volume->usage().available - 300 * kKiB));

  std::uint64_t steps = 0;
  Status changed;
  while ((changed = change(steps))) ++steps;
  EXPECT_EQ(errno_of(changed), ENOSPC);
  EXPECT_GT(steps, 10U);
  EXPECT_LE(store->most_used(), kSmall);
  must(volume->sync());
  crash();

  // The large file goes last, so that its space is of no help.
  for (const auto& entry : must(volume->list(kRootInode, kFirstCookie, SIZE_MAX))) {
    if (entry.name != "large") must(volume->unlink(kRootInode, entry.name));
  }
  must(volume->unlink(kRootInode, "large"));
  EXPECT_LE(store->most_used(), kSmall);
  settle();
  EXPECT_GT(volume->usage().available, at_first - 150 * kKiB);
}

INSTANTIATE_TEST_SUITE_P(Space, AnyChange,
                         testing::Values(Filling::kLongNames, Filling::kLinks, Filling::kHoles,
                                         Filling::kTinyOverwrites, Filling::kAttributes, Filling::kSymlinks));

}  // namespace
}  // namespace lccr::fs
