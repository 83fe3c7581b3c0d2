// Disks that leave, hang, fail, fill up and return.
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using Absence = StoreFixture;
using sim::Fault;
using std::chrono::seconds;

TEST_F(Absence, AnyGroupAndOneMoreDiskMayGo) {
  store("a", kStripe + 100);
  for (const Paths& group : groups_) {
    for (const std::string& path : disks_) {
      unplug(group);
      unplug({path});
      reopen(Access::kRead);
      EXPECT_TRUE(all_intact()) << group[0] << " and " << path;
      EXPECT_EQ(store_->health().state, PoolState::kDegraded);
      plug(disks_);
    }
  }
}

TEST_F(Absence, AGroupThatReturnsReceivesOnlyWhatItMissed) {
  store("before", 10 * kStripe);
  begin("log");
  must(append(5 * kStripe));
  must(writer_->sync());
  unplug(groups_[1]);
  must(append(2 * kStripe));
  must(writer_->sync());
  EXPECT_EQ(disk(groups_[1][0]).state, DiskState::kMissing);
  EXPECT_EQ(disk(groups_[1][0]).bytes_behind, 2 * kChunk);

  plug(groups_[1]);
  machine_.reset_traffic();
  settle();
  EXPECT_LT(machine_.device(groups_[1][0]).traffic().bytes_written, 3 * kChunk);
  must(append(100));
  must(writer_->sync());
  expect_sound();
  unplug(groups_[0]);
  crash();
  reopen();
  EXPECT_TRUE(all_intact());
}

TEST_F(Absence, PastTheToleranceIsEioAndAllIsBackWithTheDisks) {
  store("a", kStripe);
  begin("log");
  must(append(100));
  unplug(groups_[0]);
  unplug(groups_[1]);
  settle();
  EXPECT_EQ(store_->health().state, PoolState::kFailed);
  EXPECT_THAT(read("a"), FailsWith(EIO, "/g0/d0"));
  EXPECT_THAT(writer_->sync(), FailsWith(EIO, "/g1/d5"));
  EXPECT_THAT(append(1), FailsWith(EIO, "bring back"));

  plug(disks_);
  settle();
  EXPECT_THAT(writer_->sync(), Succeeds());
  expect_sound();
}

TEST_F(Absence, UnsyncedStripesSurviveAllDisksLeavingAndReturning) {
  begin("log");
  must(append(5 * kStripe));
  unplug(disks_);
  must(append(2 * kStripe));
  EXPECT_FALSE(writer_->sync());
  plug(disks_);
  settle();
  EXPECT_THAT(writer_->sync(), Succeeds());
  crash();
  reopen();
  expect_sound();
}

TEST_F(Absence, UnsyncedStripesThatWentWithTheDisksAreNeverAcknowledged) {
  begin("log");
  must(append(130 * kStripe));  // more than are kept in memory
  unplug(disks_);
  for (const std::string& path : disks_) machine_.device(path).lose_power();
  settle();
  plug(disks_);
  settle();
  EXPECT_THAT(writer_->sync(), FailsWith(EIO, "unsynced data was lost"));
  EXPECT_THAT(append(1), FailsWith(EIO, "unsynced data was lost"));
}

TEST_F(Absence, AnEmptyMountPointIsNeverWritten) {
  begin("log");
  sim::SimDevice& beneath = machine_.add_disk(disks_[0]);
  must(append(2 * kStripe));
  must(writer_->seal());
  settle();
  reopen();
  store("a", 10);
  EXPECT_EQ(disk(disks_[0]).state, DiskState::kMissing);
  EXPECT_TRUE(beneath.files().empty());
  EXPECT_FALSE(beneath.label());
}

TEST_F(Absence, DisksAreKnownByTheirLabels) {
  store("a", kStripe);
  const DiskId first = disk(disks_[0]).id;
  machine_.swap(disks_[0], disks_[17]);
  settle();
  EXPECT_EQ(disk(disks_[17]).id, first);
  EXPECT_EQ(disk(disks_[17]).group, 0U);
  expect_sound();
}

TEST_F(Absence, AHungDiskIsReadAroundAndLeftBehind) {
  store("a", 4 * kStripe);
  begin("log");
  for (const std::string& path : {disks_[1], disks_[3]}) machine_.device(path).hang();
  const Instant began = machine_.clock().now();
  EXPECT_TRUE(all_intact());
  for (int i = 0; i < 20; ++i) {
    must(append(kStripe));
    must(writer_->sync());
  }
  EXPECT_LT(machine_.clock().now() - began, seconds(5));
  EXPECT_EQ(disk(disks_[1]).trouble, Trouble::kSlow);
  for (int i = 0; i < 8; ++i) settle();  // io_timeout
  EXPECT_EQ(disk(disks_[1]).state, DiskState::kFailed);
  EXPECT_EQ(disk(disks_[1]).errors.timeout, 1U);
  EXPECT_LT(machine_.device(disks_[1]).calls_held(), 10U);

  for (const std::string& path : {disks_[1], disks_[3]}) machine_.device(path).release();
  settle();
  expect_sound();
}

TEST_F(Absence, ASlowDiskIsNamed) {
  for (int i = 0; i < 6; ++i) store(std::to_string(i), kStripe);
  machine_.device(disks_[0]).set_delay(seconds(4));
  const Instant began = machine_.clock().now();
  EXPECT_TRUE(all_intact());
  EXPECT_LT(machine_.clock().now() - began, seconds(1));
  EXPECT_EQ(disk(disks_[0]).reason, "slow");
  store("b", kStripe);
  EXPECT_THAT(disk(disks_[0]).reason, testing::HasSubstr("too slow"));
}

TEST_F(Absence, ADiskThatIsAlwaysALittleLateIsLeftBehind) {
  begin("log");
  machine_.device(disks_[0]).set_delay(seconds(1));
  const Instant began = machine_.clock().now();
  for (int i = 0; i < 50; ++i) {
    must(append(10));
    must(writer_->sync());
  }
  EXPECT_LT(machine_.clock().now() - began, seconds(10));
  EXPECT_THAT(disk(disks_[0]).reason, testing::HasSubstr("too slow"));
}

TEST_F(Absence, ASyncThatFailsOnceIsNotTrustedTheSecondTime) {
  begin("log");
  must(append(3 * kStripe));
  machine_.device(disks_[2]).inject(Fault::kFailedSync);
  must(writer_->sync());
  EXPECT_EQ(disk(disks_[2]).state, DiskState::kFailed);
  settle();
  crash();
  reopen();
  expect_sound();
}

TEST_F(Absence, ADiskThatKeepsFailingIsDroppedUntilPutOnline) {
  begin("log");
  for (int strike = 0; strike < 5; ++strike) {
    ASSERT_EQ(disk(disks_[0]).state, DiskState::kOnline);
    machine_.device(disks_[0]).inject(Fault::kFailedWrite);
    must(append(10));
    must(writer_->sync());
    settle();
    settle();
    settle();
  }
  EXPECT_THAT(disk(disks_[0]).reason, testing::HasSubstr("keeps failing"));
  must(store_->online(Paths{disks_[0]}));
  settle();
  EXPECT_EQ(disk(disks_[0]).errors, ErrorCounts{});
  expect_sound();
}

TEST_F(Absence, ErrorCountsAndOfflineSurviveReopening) {
  machine_.device(disks_[0]).inject(Fault::kFailedWrite);
  store("a", 10);
  must(store_->offline(Paths{disks_[1]}));
  machine_.reset_traffic();
  reopen();
  store("b", 10);
  EXPECT_EQ(disk(disks_[0]).errors.write, 1U);
  EXPECT_EQ(disk(disks_[1]).state, DiskState::kOffline);
  EXPECT_EQ(machine_.device(disks_[1]).traffic().writes, 0U);
  must(store_->online(Paths{disks_[1]}));
  settle();
  expect_sound();
}

TEST_F(Absence, OfflineRefusesToMakeDataUnreadable) {
  store("a", 10);
  must(store_->offline(groups_[0]));
  EXPECT_THAT(store_->offline(groups_[1]), FailsWith(EBUSY, "cannot be read"));
  EXPECT_THAT(store_->offline(Paths{"/nowhere"}), FailsWith(ENOENT, "/nowhere"));
  EXPECT_TRUE(all_intact());
}

TEST_F(Absence, OfflineDisksAreRecalledWhenThePoolCannotDoWithoutThem) {
  store("a", kStripe);
  must(store_->offline(groups_[0]));
  must(store_->close());
  store_ = nullptr;
  unplug(groups_[1]);
  reopen();
  EXPECT_FALSE(store_->read_only());
  EXPECT_TRUE(all_intact());
}

TEST_F(Absence, AFullDiskLeavesNoSpaceButStopsNothing) {
  store("a", 8 * kStripe);
  machine_.device(disks_[4]).set_capacity(kPageSize);
  store("b", kStripe);
  settle();
  EXPECT_EQ(store_->space().free, 0U);
  reopen();
  const ObjectId id = store_->find("a")->id;
  EXPECT_THAT(store_->remove({&id, 1}), Succeeds());
  contents_.erase("a");
  EXPECT_LT(machine_.device(disks_[4]).bytes_used(), 2 * kChunk);

  machine_.device(disks_[4]).set_capacity(kGiB);
  settle();
  EXPECT_GT(store_->space().free, kGiB);
  expect_sound();
}

TEST_F(Absence, DisksThatAreAllFullHaveLostNothing) {
  begin("log");
  must(append(kStripe));
  must(writer_->sync());
  for (const std::string& path : disks_) machine_.device(path).set_capacity(kPageSize);
  must(append(100));
  EXPECT_THAT(writer_->sync(), FailsWith(ENOSPC, "full"));
  EXPECT_EQ(store_->health().state, PoolState::kDegraded);
  EXPECT_TRUE(all_intact());

  unplug(groups_[0]);
  unplug(groups_[1]);
  store_->poll();
  EXPECT_EQ(store_->health().state, PoolState::kFailed);
}

TEST_F(Absence, ADiskThatWasAwayLosesTheShardsOfRemovedObjects) {
  store("a", kStripe);
  unplug({disks_[0]});
  const ObjectId id = store_->find("a")->id;
  must(store_->remove({&id, 1}));
  plug(disks_);
  settle();
  EXPECT_EQ(machine_.device(disks_[0]).files().size(), 2U);
}

TEST_F(Absence, ASlowDiskThatTheDataNeedsIsWaitedFor) {
  store("a", kStripe);
  unplug(groups_[0]);
  unplug({groups_[1][0]});
  settle();
  machine_.device(groups_[2][0]).set_delay(seconds(2));
  store("a", 10);
  begin("log");
  must(append(10));
  must(writer_->sync());
  crash();
  reopen();
  EXPECT_FALSE(store_->read_only());
  EXPECT_TRUE(all_intact());
}

TEST_F(Absence, SlowDisksThatTheMajorityNeedsAreWaitedFor) {
  begin("log");
  unplug(groups_[0]);
  settle();
  for (const std::string& path : {groups_[1][0], groups_[1][5], groups_[2][5]}) {
    machine_.device(path).set_delay(seconds(2));
  }
  must(append(10));
  EXPECT_THAT(writer_->sync(), Succeeds());
}

TEST_F(Absence, ADiskThatRefusesAllWritesIsAskedLessAndLess) {
  machine_.device(disks_[0]).inject(Fault::kFailedWrite, sim::kAlways);
  store("a", 10);
  for (int i = 0; i < 300; ++i) settle();
  machine_.reset_traffic();
  for (int i = 0; i < 15; ++i) settle();
  EXPECT_LE(machine_.traffic().reads, 2U);
}

}  // namespace
}  // namespace lccr::backend
