// Opening a pool: after a crash, without a majority, and with damaged papers.
#include "backend/catalog/envelope.h"
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using Opening = StoreFixture;

TEST_F(Opening, APowerCutLeavesAPrefixThatCoversEverySyncAtFullRedundancy) {
  store("old", kStripe);
  for (std::size_t round = 0; round < 12; ++round) {
    begin("log");
    must(append(random_.between(1, 2 * kStripe)));
    must(writer_->sync());
    const std::size_t synced = writer_->size();
    must(append(4 * kStripe + 9));
    machine_.cut_power_at_write(1 + 3 * round);
    ASSERT_FALSE(writer_->sync());
    crash();
    if (round % 2 == 0) unplug(groups_[round % 3]);
    reopen();
    ASSERT_GE(store_->find("log")->size, synced);
    contents_["log"].resize(store_->find("log")->size);
    EXPECT_TRUE(all_intact());
    plug(disks_);
    settle();
    expect_sound();
  }
}

TEST_F(Opening, ZerosThatADiskWroteAheadAreCutOff) {
  begin("log");
  must(append(100));
  must(writer_->sync());
  crash();
  for (const std::string& path : disks_) {
    Blob shard = machine_.device(path).contents(shard_file());
    shard.resize(50 * kPageSize);
    machine_.device(path).set_contents(shard_file(), shard);
  }
  reopen();
  EXPECT_EQ(machine_.device(disks_[0]).contents(shard_file()).size(), kPageSize);
  expect_sound();
}

TEST_F(Opening, LastWritesThatADiskLostUnderItsZerosAreMended) {
  begin("log");
  for (int i = 0; i < 5; ++i) {
    must(append(100));
    must(writer_->sync());
  }
  crash();
  zero_page(disks_[0], shard_file(), 2);
  reopen();
  settle();
  expect_sound();
}

TEST_F(Opening, TooFewDisksAfterACrashChangeNothing) {
  begin("log");
  must(append(100));
  must(writer_->sync());
  crash();
  const Paths gone(disks_.begin(), disks_.begin() + 11);
  unplug(gone);
  machine_.reset_traffic();
  EXPECT_THAT(try_open(), FailsWith(EIO, "/g1/d4"));
  EXPECT_EQ(must(try_open(Access::kInspect))->health().state, PoolState::kFailed);
  EXPECT_EQ(machine_.traffic().writes, 0U);
  plug(gone);
  reopen();
  expect_sound();
}

TEST_F(Opening, DisksThatMissedTheLastSyncCannotCutItOff) {
  begin("log");
  must(append(100));
  must(writer_->sync());
  unplug(groups_[0]);
  must(append(100));
  must(writer_->sync());
  crash();
  plug(groups_[0]);
  unplug(groups_[1]);
  EXPECT_THAT(try_open(), FailsWith(EIO, "/g1/d0"));
  plug(groups_[1]);
  reopen();
  EXPECT_TRUE(all_intact());
}

TEST_F(Opening, AnUnsyncedTailGoesWithADiskThatHangsDuringRecovery) {
  begin("log");
  must(append(100));
  must(writer_->sync());
  must(append(kStripe));
  const std::string file = shard_file();
  for (const std::string& path : disks_)
    machine_.device(path).set_contents(file, machine_.device(path).contents(file));
  crash();

  // Takes the tail from one disk after another, up to the first that it cannot do without.
  for (const std::string& path : disks_) {
    sim::SimDevice& device = machine_.device(path);
    const Blob shard = device.contents(file);
    device.set_contents(file, Bytes(shard).first(kPageSize));
    if (must(try_open(Access::kRead))->find("log")->size > 100) continue;
    device.set_contents(file, shard);
    device.hang(sim::Hang::kWrites);
    break;
  }
  ASSERT_EQ(must(try_open(Access::kRead))->find("log")->size, 100 + kStripe);
  reopen();
  EXPECT_EQ(store_->find("log")->size, 100U);
}

TEST_F(Opening, ReadErrorsAreNotTakenForATornTail) {
  begin("log");
  must(append(kStripe));
  must(writer_->sync());
  for (unsigned errors = 1; errors < 9; ++errors) {
    crash();
    for (const std::string& path : disks_) machine_.device(path).inject(sim::Fault::kFailedRead, errors);
    if (auto opened = try_open(Access::kRead)) {
      EXPECT_EQ((*opened)->find("log")->size, kStripe) << errors;
    }
  }
  for (const std::string& path : disks_) machine_.device(path).heal();
  reopen();
  EXPECT_TRUE(all_intact());
}

TEST_F(Opening, ALostStripeBelowTheAcknowledgedLengthIsDamageAndNotTheEnd) {
  begin("log");
  for (int i = 0; i < 4; ++i) {
    must(append(1000));
    must(writer_->sync());
  }
  crash();
  for (const std::string& path : disks_) zero_page(path, shard_file(), 1);
  reopen();
  const ObjectId id = store_->find("log")->id;
  EXPECT_EQ(store_->damage(), (std::vector<Damage>{{id, 1000, 1000}}));
  Blob found(2000);
  EXPECT_THAT(must(store_->open(id))->read(0, found), FailsWith(EIO, "damaged"));
  must(must(store_->open(id))->read(2000, found));
  EXPECT_EQ(text_of(found), text_of(contents_["log"]).substr(2000));
}

TEST_F(Opening, NeitherHalfOfAPoolIsWritable) {
  crash();
  for (const auto& half :
       {Paths(disks_.begin(), disks_.begin() + 9), Paths(disks_.begin() + 9, disks_.end())}) {
    unplug(half);
    machine_.reset_traffic();
    const auto store = must(try_open());
    EXPECT_TRUE(store->read_only());
    EXPECT_FALSE(store->health().majority);
    EXPECT_EQ(machine_.traffic().writes, 0U);
    plug(half);
  }
}

TEST_F(Opening, TheNewestCatalogWinsOverOldOnes) {
  unplug(groups_[0]);
  store("a", 100);
  crash();
  plug(groups_[0]);
  reopen();
  settle();
  expect_sound();
}

TEST_F(Opening, AWriterThatMeetsANewerEpochStops) {
  begin("log");
  unplug(disks_);
  settle();
  plug(disks_);
  must(must(try_open())->close());
  machine_.reset_traffic();
  settle();
  EXPECT_THAT(append(1), FailsWith(EROFS, "elsewhere"));
  EXPECT_EQ(machine_.traffic().writes, 0U);
}

TEST_F(Opening, DamagedLabelsAndCatalogsAreMended) {
  store("a", 100);
  crash();
  const auto label = machine_.device(disks_[0]).label();
  machine_.device(disks_[0]).set_label(random_.blob(50));
  machine_.device(disks_[1]).flip_bit("catalog", 40);
  reopen();
  EXPECT_EQ(machine_.device(disks_[0]).label(), label);
  EXPECT_EQ(must(store_->scrub({})).repaired, 2U);

  machine_.device(disks_[0]).set_label(Blob());
  machine_.device(disks_[2]).flip_bit("catalog", 40, ReadFrom::kDevice);
  machine_.device(disks_[3]).erase("epoch");
  EXPECT_EQ(must(store_->scrub({})).repaired, 3U);
  EXPECT_EQ(machine_.device(disks_[0]).label(), label);
  expect_sound();
}

TEST_F(Opening, ANewerFormatIsRefusedByName) {
  crash();
  machine_.device(disks_[5]).set_label(wrap("LCCRDISK", {}, {.features = 4, .feature_names = "snapshots"}));
  EXPECT_THAT(try_open(), FailsWith(ENOTSUP, "snapshots"));
  machine_.device(disks_[5]).set_label(wrap("LCCRDISK", {}, {.version = 2}));
  EXPECT_THAT(try_open(), FailsWith(ENOTSUP, "version 2"));
}

TEST_F(Opening, OnePathIsEnoughToFindTheRest) {
  store("a", kStripe);
  crash();
  disks_.resize(1);
  reopen();
  expect_sound();
}

TEST_F(Opening, CreateWritesNothingUnlessEveryDiskIsEmpty) {
  std::vector<Paths> groups(3);
  for (unsigned i = 0; i < 18; ++i) {
    groups[i / 6].push_back("/new/" + std::to_string(i));
    machine_.add_disk(groups[i / 6].back());
  }
  const auto recipe = must(codec::fit(must(codec::parse_spec("lccr:2+2+2")), std::vector<unsigned>{6, 6, 6}));
  machine_.device("/new/17").set_contents("photo", random_.blob(1));
  machine_.reset_traffic();
  EXPECT_THAT(create_pool(machine_, recipe, groups), FailsWith(ENOTEMPTY, "/new/17"));
  groups[2][5] = disks_[0];
  EXPECT_THAT(create_pool(machine_, recipe, groups), FailsWith(EEXIST, "already a disk"));
  EXPECT_EQ(machine_.traffic().writes, 0U);
}

}  // namespace
}  // namespace lccr::backend
