// Crashes, outages and the commit timer.
#include <linux/falloc.h>

#include <algorithm>

#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

class Recovery : public VolumeTest {
 protected:
  void start_small(std::uint64_t seed) {
    random = sim::Random(seed);
    options.cache_size = 16 * kKiB;
    start({.total = 8 * kMiB, .object_size = 64 * kKiB, .least_stripe = 512});
    directories_ = {kRootInode, make_directory("d")};
    must(volume->sync());
  }

  /// One call of the volume, which may well be refused.
  Status change_something() {
    clock.advance(1ms);
    const InodeId directory = random.pick(directories_);
    const std::string name = any_name();
    const Result<Attributes> found = volume->lookup(directory, name);
    if (!found) {
      LCCR_TRY(volume->create(directory, name, {.mode = S_IFREG | 0644}));
      return {};
    }
    const std::uint64_t offset = random.below(30'000);
    switch (random.below(10)) {
      case 0:
        return volume->unlink(directory, name);
      case 1:
        return volume->rename(directory, name, random.pick(directories_), any_name());
      case 2:
        LCCR_TRY(volume->link(found->id, random.pick(directories_), any_name()));
        return {};
      case 3:
        LCCR_TRY(volume->change(found->id, {.size = offset}));
        return {};
      case 4:
        return volume->set_xattr(found->id, "user." + any_name(), std::to_string(offset));
      case 5:
        return volume->allocate(found->id, FALLOC_FL_ZERO_RANGE, offset, 3000);
      default:
        return volume->write(found->id, offset, random.blob(random.between(1, 20'000)));
    }
  }

  /// Also tries the chores, at random. True if all is durable now.
  bool maybe_sync() {
    if (random.one_in(20)) clock.advance(2s);
    if (random.one_in(3)) std::ignore = volume->maintain();
    if (random.one_in(30)) return volume->checkpoint().has_value();
    return random.one_in(10) && volume->sync();
  }

 private:
  std::string any_name() { return std::to_string(random.below(5)); }

  std::vector<InodeId> directories_;
};

TEST_F(Recovery, ACrashLeavesAPrefixThatCoversEverySync) {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    start_small(seed);
    for (int round = 0; round < 10; ++round) {
      // The power goes at any call of the store, also in the middle of a checkpoint or of cleaning.
      std::vector<Picture> allowed = {picture_of(*volume)};
      const std::uint64_t changes = random.below(60);
      for (std::uint64_t step = 0; step < changes; ++step) {
        std::ignore = change_something();
        if (maybe_sync()) allowed.clear();
        allowed.push_back(picture_of(*volume));
      }
      store->begin_outage(random.below(40));
      clock.advance(2s);
      while (volume->maintain().value_or(false)) {
      }
      if (random.one_in(2) && volume->close()) allowed.erase(allowed.begin(), allowed.end() - 1);
      crash();
      ASSERT_THAT(allowed, testing::Contains(picture_of(*volume))) << "seed " << seed << ", round " << round;
    }
  }
}

TEST_F(Recovery, AnOutageFailsChangesWholeAndAllIsBackWithTheDisks) {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    start_small(seed);
    unsigned failures = 0;
    for (int step = 0; step < 300; ++step) {
      const Picture before = picture_of(*volume);
      store->begin_outage(random.below(12));
      const Status changed = change_something();
      failures += errno_of(changed) == EIO ? 1 : 0;
      maybe_sync();
      store->end_outage();
      if (!changed) {
        ASSERT_EQ(picture_of(*volume), before) << "seed " << seed << ", step " << step;
      }
    }
    EXPECT_GT(failures, 0);
    settle();
    must(volume->sync());
    const Picture last = picture_of(*volume);
    crash();
    ASSERT_EQ(picture_of(*volume), last) << "seed " << seed;
  }
}

TEST_F(Recovery, ACheckpointSurvivesAnOutageAtEachOfItsSteps) {
  for (std::uint64_t calls = 0;; ++calls) {
    start_small(calls);
    make_file("old", noise(100'000));
    reopen();
    must(volume->unlink(kRootInode, "old"));
    make_file("new", noise(1000));
    const Picture expected = picture_of(*volume);
    store->begin_outage(calls);
    const bool done = volume->checkpoint() && !store->in_outage();
    store->end_outage();
    ASSERT_EQ(picture_of(*volume), expected) << calls;
    reopen();
    ASSERT_EQ(picture_of(*volume), expected) << calls;
    EXPECT_LT(store->used(), 100'000) << calls;
    if (done) break;
  }
}

TEST_F(Recovery, ACreationThatWasCutShortCanBeDoneAgain) {
  for (std::uint64_t calls = 0;; ++calls) {
    volume.reset();
    store = std::make_unique<MemoryStore>(MemoryStore::Shape{});
    EXPECT_EQ(errno_of(Volume::open(*store, clock, {})), ENOENT);
    store->begin_outage(calls);
    if (Volume::open(*store, clock, options)) break;
    crash();
    EXPECT_EQ(picture_of(*volume).size(), 1) << calls;
  }
}

TEST_F(Recovery, ALogWithoutItsIndexIsNeverTakenForAnEmptyStore) {
  make_file("f", "data");
  must(volume->close());
  volume.reset();
  for (const auto& object : store->list("index-")) must(store->remove(std::array{object.id}));
  EXPECT_EQ(errno_of(Volume::open(*store, clock, options)), EIO);
}

TEST_F(Recovery, AFileThatWasUnlinkedAndHeldLeaksNothing) {
  const InodeId id = make_file("f", noise(5 * kMiB));
  volume->hold(id);
  must(volume->unlink(kRootInode, "f"));
  must(volume->checkpoint());
  crash();
  settle();
  EXPECT_EQ(volume->usage().inodes, 1);
  EXPECT_LT(store->used(), 100 * kKiB);
}

TEST_F(Recovery, AReadOnlyVolumeReplaysInMemory) {
  const InodeId id = make_file("f", "data");
  must(volume->sync());
  options.read_only = true;
  crash();
  store->set_read_only();
  const std::uint64_t used = store->used();
  EXPECT_EQ(contents(id), "data");
  EXPECT_EQ(errno_of(volume->write(id, 0, bytes_of("x"))), EROFS);
  EXPECT_EQ(errno_of(volume->unlink(kRootInode, "f")), EROFS);
  settle();
  must(volume->sync());
  must(volume->close());
  EXPECT_EQ(store->used(), used);
}

TEST_F(Recovery, TheTimerCommitsWithinFourSecondsWhileChangesGoOn) {
  const InodeId id = make_file("f", noise(100'000));
  for (int beat = 0; beat < 16; ++beat) {
    clock.advance(250ms);
    write(id, 100'000, "x");
    must(volume->tick());
  }
  for (int cut = 0; cut < 10; ++cut) {
    const auto left = store->after_crash(random);
    EXPECT_GE(must(must(Volume::open(*left, clock, {}))->attributes(id)).size, 100'000);
  }
}

TEST_F(Recovery, TheTimerCommitsAfterAnOutage) {
  const std::string data = noise(100'000);
  const InodeId id = make_file("f", data);
  store->begin_outage();
  clock.advance(1s);
  EXPECT_EQ(errno_of(volume->tick()), EIO);
  store->end_outage();
  must(volume->tick());
  crash();
  EXPECT_TRUE(contents(id) == data);
}

TEST_F(Recovery, AnIdleVolumeDoesNoIo) {
  make_file("kept", noise(kMiB));
  make_file("gone", noise(3 * kMiB));
  must(volume->unlink(kRootInode, "gone"));
  settle();
  std::uint64_t count = store->io_count();
  for (int i = 0; i < 100; ++i) settle();
  must(volume->sync());
  EXPECT_EQ(store->io_count(), count);

  reopen();
  count = store->io_count();
  settle();
  must(volume->close());
  EXPECT_EQ(store->io_count(), count);
}

TEST_F(Recovery, NoInodeNumberIsGivenOutTwiceWhateverACrashTakes) {
  InodeId highest{};
  for (int round = 0; round < 20; ++round) {
    const InodeId id = make(std::to_string(round));
    EXPECT_GT(id, highest);
    highest = id;
    if (round % 7 == 6) must(volume->checkpoint());
    crash();
  }
}

TEST_F(Recovery, AnObjectOfTheLogThatIsGoneIsNeverPassedOver) {
  for (int i = 0; i < 4; ++i) make_file(std::to_string(i), noise(kMiB));
  must(volume->sync());
  volume.reset();
  must(store->remove(std::array{store->list("log-").at(1).id}));
  EXPECT_THAT(Volume::open(*store, clock, options).error().message, HasSubstr("is gone"));
}

}  // namespace
}  // namespace lccr::fs
