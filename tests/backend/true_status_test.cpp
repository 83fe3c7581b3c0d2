// What the store says of itself is true, and blames neither data nor a disk without proof.
#include "backend/pool/trouble.h"
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using sim::Fault;
using sim::kAlways;
using std::chrono::seconds;
using testing::HasSubstr;
using testing::Not;

class TrueHealth : public StoreFixture {
 protected:
  void inject(const Paths& paths, Fault fault) {
    for (const std::string& path : paths) machine_.device(path).inject(fault, kAlways);
  }

  void heal() {
    for (const std::string& path : disks_) machine_.device(path).heal();
  }

  void set_delay(const Paths& paths, Duration delay) {
    for (const std::string& path : paths) machine_.device(path).set_delay(delay);
  }

  void expect_no_blame() {
    EXPECT_THAT(store_->damage(), testing::IsEmpty());
    for (const DiskHealth& each : store_->health().disks) EXPECT_EQ(each.errors, ErrorCounts{}) << each.path;
  }

  /// Leaves an object open whose second and last stripe was synced, and spoils that stripe on `paths`.
  void crash_and_spoil_last_stripe(const Paths& paths, std::byte filling) {
    begin("log");
    for (int i = 0; i < 2; ++i) {
      must(append(kStripe));
      must(writer_->sync());
    }
    crash();
    for (const std::string& path : paths) {
      Blob bytes = machine_.device(path).contents(shard_file());
      std::fill(bytes.begin() + kChunk, bytes.end(), filling);
      machine_.device(path).set_contents(shard_file(), bytes);
    }
  }
};

TEST(Troubles, OnlyIoErrorsAndTimeoutsAreTheDisksFault) {
  for (const int code : {EIO, EUCLEAN, EBADMSG}) EXPECT_EQ(trouble_of(code), Trouble::kDevice) << code;
  for (const int code : {EACCES, EPERM, EROFS, EDQUOT, ENOSPC, EMFILE, ENFILE, ENOMEM, EAGAIN, EINTR, ESTALE,
                         ENOTCONN, EFBIG, ENOENT, kFileLost, kLeftBehind}) {
    EXPECT_THAT(trouble_of(code), Not(testing::AnyOf(Trouble::kDevice, Trouble::kHung, Trouble::kRefused)))
        << code;
  }
}

TEST_F(TrueHealth, ShardsThatAreDeletedUnderAWriterAreRebuilt) {
  begin("log");
  must(append(3 * kStripe));
  must(writer_->sync());
  for (const std::string& path : groups_[0]) machine_.device(path).erase(shard_file());
  must(append(kStripe));  // which gives them their length again
  must(writer_->sync());
  settle();
  expect_no_blame();
  unplug(groups_[1]);
  EXPECT_TRUE(all_intact());
}

TEST_F(TrueHealth, ShardsThatAreDeletedFromAnIdlePoolAreRebuilt) {
  store("a", 3 * kStripe);
  settle();
  for (const std::string& path : groups_[0]) machine_.device(path).erase(shard_file());
  store_->poll();
  must(store_->maintain({}));
  EXPECT_EQ(store_->health().can_lose_groups, 0U);
  EXPECT_EQ(disk(disks_[0]).trouble, Trouble::kTampered);
  settle();
  expect_no_blame();
  expect_sound();
}

TEST_F(TrueHealth, ShardsThatAreDeletedAreRebuiltAlsoWhenAListingTakesLong) {
  store("a", 3 * kStripe);
  settle();
  const std::string shard = shard_file();
  for (const std::string& path : groups_[0]) machine_.device(path).erase(shard);
  store_->poll();
  for (const std::string& path : disks_) machine_.device(path).set_delay(std::chrono::milliseconds(1200));
  must(store_->maintain({}));
  heal();
  settle();
  unplug(groups_[1]);
  EXPECT_TRUE(all_intact());
}

TEST_F(TrueHealth, AScrubThatMayNotReadRecordsNoLossAndNamesTheCause) {
  store("a", 3 * kStripe);
  inject(disks_, Fault::kDenied);
  EXPECT_THAT(store_->scrub({}), FailsWith(EIO, "denied"));
  EXPECT_THAT(read("a"), FailsWith(EIO, "denied"));
  settle();
  EXPECT_EQ(disk(disks_[0]).trouble, Trouble::kDenied);
  EXPECT_EQ(store_->health().can_lose_disks, 0U);
  EXPECT_FALSE(store_->health().last_scrub);
  expect_no_blame();
  heal();
  settle();
  expect_sound();
}

TEST_F(TrueHealth, DisksThatAnswerNothingButErrorsProveNoLoss) {
  store("a", 3 * kStripe);
  inject(disks_, Fault::kFailedRead);
  EXPECT_THAT(store_->scrub({}), FailsWith(EIO, ""));
  EXPECT_THAT(store_->damage(), testing::IsEmpty());
}

TEST_F(TrueHealth, AScrubThatIsStoppedGoesOnFromWhatItCouldNotCheck) {
  store("a", 6 * kStripe);
  inject(disks_, Fault::kDenied);
  int steps = 0;
  EXPECT_THAT(store_->scrub([&](const Progress&) { return ++steps < 3; }), FailsWith(ECANCELED, "stopped"));
  heal();
  EXPECT_EQ(must(store_->scrub({})).bytes_checked, 18 * 6 * kChunk);
}

TEST_F(TrueHealth, DamageIsTakenBackOnceTheBytesCanBeRead) {
  store("a", 2 * kStripe);
  std::map<std::string, Blob> sound;
  for (const std::string& path : disks_) sound[path] = machine_.device(path).contents(shard_file());
  for (const bool by_reading : {true, false}) {
    settle();
    destroy_first_column(1);
    must(store_->scrub({}));
    ASSERT_FALSE(store_->damage().empty());
    for (const std::string& path : disks_) machine_.device(path).set_contents(shard_file(), sound[path]);
    by_reading ? void(must(read("a"))) : reopen();
    settle();
    EXPECT_THAT(store_->damage(), testing::IsEmpty());
  }
}

TEST_F(TrueHealth, TheDaemonsOwnShortageFailsNoDisk) {
  begin("log");
  for (int round = 0; round < 8; ++round) {
    inject(groups_[0], Fault::kShortage);
    must(append(kStripe));
    must(writer_->sync());
    EXPECT_TRUE(all_intact());
    settle();
    EXPECT_EQ(disk(disks_[0]).state, DiskState::kRebuilding);
    EXPECT_EQ(disk(disks_[0]).trouble, Trouble::kShortage);
    heal();
    for (int i = 0; i < 20 && store_->health().state != PoolState::kHealthy; ++i) settle();
  }
  expect_no_blame();
  expect_sound();
}

TEST_F(TrueHealth, ARebuildThatMayNotReadGoesOnOnceItMay) {
  unplug({disks_[0]});
  store("a", 2 * kStripe);
  plug(disks_);
  inject(groups_[1], Fault::kDenied);
  inject(groups_[2], Fault::kDenied);
  inject({disks_[1], disks_[2], disks_[3]}, Fault::kDenied);
  settle();
  ASSERT_GT(disk(disks_[0]).bytes_behind, 0U);
  heal();
  for (int i = 0; i < 3; ++i) settle();
  expect_no_blame();
  expect_sound();
}

TEST_F(TrueHealth, UnsyncedStripesAreNotGivenUpWhileTheirDisksCannotBeAsked) {
  begin("log");
  must(append(5 * kStripe));
  unplug(disks_);
  EXPECT_FALSE(writer_->sync());
  settle();
  plug(disks_);
  inject(disks_, Fault::kDenied);
  for (int beat = 0; beat < 8; ++beat) {
    store_->poll();
    std::ignore = store_->maintain({});
    EXPECT_THAT(store_->damage(), testing::IsEmpty());
  }
  heal();
  for (int i = 0; i < 3; ++i) settle();
  EXPECT_THAT(writer_->sync(), Succeeds());
  expect_sound();
}

TEST_F(TrueHealth, AReadOnlyFilesystemIsNamedAndTakenInOnceItIsWritable) {
  inject({disks_[0]}, Fault::kReadOnly);
  store("a", kStripe);
  settle();
  EXPECT_EQ(disk(disks_[0]).trouble, Trouble::kReadOnly);
  heal();
  settle();
  expect_no_blame();
  expect_sound();
}

TEST_F(TrueHealth, AShelfThatSpinsUpIsWaitedFor) {
  begin("log");
  settle();
  settle();
  for (const std::string& path : groups_[0]) machine_.device(path).hang();
  machine_.clock().after(seconds(5), [&] { heal(); });
  must(append(100));
  must(writer_->sync());
  EXPECT_EQ(store_->health().state, PoolState::kHealthy);
  expect_no_blame();
}

TEST_F(TrueHealth, ADiskThatIsLeftBehindForAMomentHasNotFailed) {
  begin("log");
  machine_.device(disks_[0]).hang();
  must(append(100));
  must(writer_->sync());
  settle();
  EXPECT_EQ(disk(disks_[0]).state, DiskState::kRebuilding);
  EXPECT_LT(store_->health().can_lose_disks, 4U);
  heal();
  settle();
  expect_no_blame();
  expect_sound();
}

TEST_F(TrueHealth, ADiskThatStaysTooSlowHasFailed) {
  begin("log");
  set_delay({disks_[0]}, seconds(4));
  must(append(100));
  must(writer_->sync());
  for (int i = 0; i < 12; ++i) settle();
  EXPECT_EQ(disk(disks_[0]).state, DiskState::kFailed);
  EXPECT_EQ(disk(disks_[0]).errors.timeout, 1U);
}

TEST_F(TrueHealth, ADiskWithBadBlocksByTheHundredIsUnreliableUntilPutOnline) {
  store("a", 20 * kStripe);
  machine_.device(disks_[0]).set_contents(shard_file(), Blob(20 * kChunk));
  zero_page(disks_[1], shard_file(), 0);
  for (int i = 0; i < 3; ++i) EXPECT_TRUE(all_intact());
  must(store_->scrub({}));
  reopen();
  EXPECT_EQ(disk(disks_[0]).errors.checksum, 160U);
  EXPECT_TRUE(disk(disks_[0]).unreliable);
  EXPECT_EQ(disk(disks_[1]).errors.checksum, 1U);
  EXPECT_FALSE(disk(disks_[1]).unreliable);
  must(store_->online(Paths{disks_[0]}));
  EXPECT_FALSE(disk(disks_[0]).unreliable);
}

TEST_F(TrueHealth, OnlineNamesEachDeadDiskAndKeepsItsErrors) {
  inject({disks_[0], disks_[1]}, Fault::kDead);
  store("a", kStripe);
  machine_.device(disks_[1]).heal();
  inject({disks_[2]}, Fault::kFailedRead);  // which nothing has noticed
  const Status put = store_->online(Paths{disks_[0], disks_[1], disks_[2]});
  ASSERT_FALSE(put);
  EXPECT_THAT(put.error().message,
              AllOf(HasSubstr(disks_[0]), Not(HasSubstr(disks_[1])), HasSubstr(disks_[2])));
  EXPECT_NE(disk(disks_[0]).errors, ErrorCounts{});
  EXPECT_EQ(disk(disks_[1]).errors, ErrorCounts{});
}

TEST_F(TrueHealth, ALastStripeThatRottedIsReportedUntilAScrubEnds) {
  crash_and_spoil_last_stripe(disks_, std::byte{0x55});
  for (const Access access : {Access::kInspect, Access::kRead, Access::kWrite}) {
    reopen(access);
    ASSERT_EQ(store_->health().dropped_tails.size(), 1U);
    EXPECT_EQ(store_->health().dropped_tails[0].offset, kStripe);
  }
  must(store_->scrub({}));
  EXPECT_THAT(store_->health().dropped_tails, testing::IsEmpty());
}

TEST_F(TrueHealth, ALastStripeThatWasWipedIsReported) {
  crash_and_spoil_last_stripe(disks_, std::byte{});
  reopen();
  EXPECT_EQ(store_->health().dropped_tails.size(), 1U);
}

TEST_F(TrueHealth, AStripeThatSomeDiskNeverGotRaisesNoAlarm) {
  crash_and_spoil_last_stripe(disks_, std::byte{0x55});
  sim::SimDevice& last = machine_.device(disks_[3]);
  last.set_contents(shard_file(), Bytes(last.contents(shard_file())).first(kChunk));
  reopen();
  EXPECT_EQ(store_->find("log")->size, kStripe);
  EXPECT_THAT(store_->health().dropped_tails, testing::IsEmpty());
}

TEST_F(TrueHealth, AKillBeforeASpareCoreHasSentItsStripeRaisesNoAlarm) {
  machine_.stall_spare_cores();
  for (std::uint64_t writes = 1; writes <= 3 * disks_.size(); writes += 5) {
    begin(fmt::format("log {}", writes));
    must(append(2 * kStripe + 1));
    machine_.before_write(writes, [&] { machine_.kill_process(); });
    EXPECT_FALSE(writer_->sync());
    writer_ = nullptr;
    store_ = nullptr;
    machine_.restart();
    reopen();
    EXPECT_THAT(store_->health().dropped_tails, testing::IsEmpty()) << writes;
  }
}

}  // namespace
}  // namespace lccr::backend
