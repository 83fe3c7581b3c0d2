// Objects on a pool with all of its disks.
#include <thread>

#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using Objects = StoreFixture;

TEST_F(Objects, OfEverySizeComeBackAfterReopening) {
  for (const std::size_t size :
       {0UL, 1UL, 24192UL, 24193UL, kStripe - 1, kStripe, kStripe + 1, 3 * kStripe + 777}) {
    store(std::to_string(size), size);
  }
  EXPECT_TRUE(all_intact());
  reopen();
  expect_sound();
}

TEST_F(Objects, AnyRangeReadsRightWhetherInMemoryOrOnDisk) {
  begin("log");
  const auto reader = must(store_->open(writer_->id()));
  for (int step = 0; step < 200; ++step) {
    must(append(random_.between(1, step % 10 == 0 ? 2 * kStripe : 9000)));
    if (random_.one_in(7)) must(writer_->sync());
    const Blob& all = contents_["log"];
    const std::size_t offset = random_.below(all.size());
    Blob found(random_.between(1, std::min(all.size() - offset, kStripe)));
    must(reader->read(offset, found));
    ASSERT_EQ(text_of(found), text_of(all).substr(offset, found.size())) << step;
  }
  Blob past(2);
  EXPECT_THAT(reader->read(reader->size() - 1, past), FailsWith(EIO, "ends at"));
}

TEST_F(Objects, ASmallReadTouchesOneBlockOfOneDisk) {
  store("a", 2 * kStripe);
  const auto reader = must(store_->open(store_->find("a")->id));
  machine_.reset_traffic();
  Blob found(4000);
  must(reader->read(kStripe + 4080, found));
  EXPECT_EQ(machine_.traffic().reads, 1U);
  EXPECT_EQ(machine_.traffic().bytes_read, kPageSize);
}

TEST_F(Objects, ASyncIsOneWriteAndOneFlushOnEachDisk) {
  begin("log");
  must(append(100));
  machine_.reset_traffic();
  must(writer_->sync());
  must(writer_->sync());
  EXPECT_EQ(machine_.traffic().writes, 18U);
  EXPECT_EQ(machine_.traffic().bytes_written, 18 * kPageSize);
  EXPECT_EQ(machine_.traffic().syncs, 18U);
}

TEST_F(Objects, EveryDiskServesReads) {
  for (int i = 0; i < 6; ++i) store(std::to_string(i), kStripe);
  machine_.reset_traffic();
  ASSERT_TRUE(all_intact());
  for (const std::string& path : disks_)
    EXPECT_EQ(machine_.device(path).traffic().bytes_read, 2 * kChunk) << path;
}

TEST_F(Objects, AnIdlePoolCausesNoTraffic) {
  store("a", kStripe);
  begin("log");
  must(append(10));
  must(writer_->sync());
  machine_.reset_traffic();
  settle();
  settle();
  EXPECT_EQ(machine_.traffic(), sim::Traffic{});
}

TEST_F(Objects, RenameAndCreateReplaceTheirNamesakes) {
  store("a", 10);
  store("b", 20);
  store("c", 30);
  must(store_->rename(store_->find("a")->id, "b"));
  contents_["b"] = contents_.extract("a").mapped();
  store("c", 40);
  crash();
  reopen();
  EXPECT_EQ(store_->list("").size(), 2U);
  EXPECT_TRUE(all_intact());
}

TEST_F(Objects, ARemovedOneIsReadableUntilItsReaderLetsGo) {
  const std::uint64_t free = store_->space().free;
  store("a", 20 * kStripe);
  const ObjectInfo info = *store_->find("a");
  EXPECT_NEAR(free - store_->space().free, info.footprint, kStripe);
  auto reader = must(store_->open(info.id));
  must(store_->remove({&info.id, 1}));
  settle();
  Blob found(info.size);
  EXPECT_THAT(reader->read(0, found), Succeeds());
  EXPECT_THAT(store_->open(info.id), FailsWith(ENOENT, "no object"));

  reader = nullptr;
  settle();
  EXPECT_NEAR(store_->space().free, free, kStripe);
}

TEST_F(Objects, TheCatalogStaysSmallHoweverOftenItChanges) {
  for (int i = 0; i < 100; ++i) store("a", 1);
  EXPECT_LT(machine_.device(disks_[0]).contents("catalog").size(), 128 * kKiB);
  reopen();
  EXPECT_TRUE(all_intact());
}

TEST_F(Objects, AStoreOpenedToReadWritesNothing) {
  begin("log");
  must(append(kStripe + 5));
  must(writer_->sync());
  crash();
  machine_.reset_traffic();
  reopen(Access::kRead);
  settle();
  EXPECT_TRUE(all_intact());
  EXPECT_THAT(store_->create("b"), FailsWith(EROFS, "read-only"));
  must(store_->close());
  EXPECT_EQ(machine_.traffic().writes + machine_.traffic().syncs + machine_.traffic().removes, 0U);
}

TEST_F(Objects, ThreadsAppendSyncReadAndScrubAtOnce) {
  begin("log");
  const auto reader = must(store_->open(writer_->id()));
  const Blob record(5000, std::byte{7});
  std::atomic<bool> done{false};
  std::jthread upkeep([&] {
    while (!done) {
      store_->poll();
      EXPECT_THAT(store_->maintain({}), Succeeds());
      EXPECT_EQ(must(store_->scrub({})).unrecoverable, 0U);
    }
  });
  const auto work = [&] {
    for (int i = 0; i < 60; ++i) {
      const Bytes part = record;
      EXPECT_THAT(writer_->append({&part, 1}), Succeeds());
      if (i % 20 == 0) {
        EXPECT_THAT(writer_->sync(), Succeeds());
      }
      Blob found(record.size());
      EXPECT_THAT(reader->read((reader->size() - found.size()) / 2, found), Succeeds());
      EXPECT_TRUE(found == record);
    }
  };
  {
    const std::jthread one(work), two(work), three(work);
  }
  done = true;
  EXPECT_EQ(writer_->size(), 180 * record.size());
}

TEST_F(Objects, AFullCatalogRefusesMoreAndLosesNone) {
  catalog_limit_ = 128 * kKiB;
  reopen();
  const auto name = [](std::size_t i) { return std::string(1000, 'x') + std::to_string(i); };
  std::size_t made = 0;
  while (store_->create(name(made))) {
    ASSERT_LT(machine_.device(disks_[0]).contents("catalog").size(), catalog_limit_);
    ASSERT_LT(++made, 128U);
  }
  EXPECT_THAT(store_->create("more"), FailsWith(ENOSPC, "catalog is full"));
  reopen();
  std::vector<ObjectId> ids;
  for (const ObjectInfo& object : store_->list("")) ids.push_back(object.id);
  EXPECT_EQ(ids.size(), made);
  must(store_->remove(ids));
  EXPECT_THAT(store_->create("more"), Succeeds());
}

}  // namespace
}  // namespace lccr::backend
