// One writer, whether or not its disks have locks that reach the other opener.
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

class SecondOpener : public StoreFixture {
 protected:
  /// Opens the pool beside the fixture's store, and adds an object.
  void write_elsewhere() {
    const auto other = must(try_open());
    const auto writer = must(other->create("theirs"));
    const Bytes part = contents_["theirs"] = random_.blob(kStripe + 1);
    must(writer->append({&part, 1}));
    must(writer->seal());
    must(other->close());
  }

  void open_anew() {
    writer_ = nullptr;
    store_ = nullptr;
    store_ = must(try_open());
  }

  void leave_an_object_open() {
    store("sealed", kStripe);
    begin("open");
    must(append(100));
    must(writer_->sync());
  }
};

TEST_F(SecondOpener, IsRefusedWhileThePoolIsInUseButMayLook) {
  store("a", 1);
  const std::uint64_t writes = machine_.writes();
  for (const Access access : {Access::kRead, Access::kWrite, Access::kForce}) {
    EXPECT_THAT(try_open(access), FailsWith(EBUSY, "in use"));
  }
  EXPECT_THAT(try_open(Access::kInspect), Succeeds());
  EXPECT_EQ(machine_.writes(), writes);
  store("b", 1);
  expect_sound();
}

TEST_F(SecondOpener, IsRefusedForAsLongAsAnyByteIsUnsynced) {
  begin("a");
  for (const std::size_t size : {1U, 0U}) {  // encryption keeps a short tail to itself, and appends nothing
    must(append(size));
    settle();
    EXPECT_THAT(try_open(), FailsWith(EBUSY, "in use"));
    must(writer_->sync());
  }
  settle();
  EXPECT_THAT(try_open(), Succeeds());
}

TEST_F(SecondOpener, IsRefusedAgainOnceAnIdlePoolIsRead) {
  store("a", 1);
  settle();
  EXPECT_TRUE(all_intact());
  EXPECT_THAT(try_open(), FailsWith(EBUSY, "in use"));
}

TEST_F(SecondOpener, FencesAnIdleWriterBeforeItTakesReadsOrDeletesAnything) {
  leave_an_object_open();
  settle();
  write_elsewhere();

  machine_.reset_traffic();
  EXPECT_THAT(append(1), FailsWith(EROFS, "elsewhere"));
  EXPECT_FALSE(read("sealed"));
  EXPECT_FALSE(store_->remove(std::array{store_->find("sealed")->id}));
  settle();
  EXPECT_TRUE(machine_.traffic() == sim::Traffic{});
  EXPECT_EQ(store_->reopening(), Reopening::kDisplaced);
  EXPECT_FALSE(store_->health().writable);
  EXPECT_THAT(store_->damage(), testing::IsEmpty());
  for (const std::string& path : disks_) EXPECT_TRUE(disk(path).errors == ErrorCounts{}) << path;

  open_anew();
  expect_sound();
}

TEST_F(SecondOpener, IsNoticedByAWriterThatStaysIdle) {
  settle();
  write_elsewhere();
  settle();
  EXPECT_EQ(store_->reopening(), Reopening::kDisplaced);
}

TEST_F(SecondOpener, IsNoticedThoughSomeDisksWereAbsentForEach) {
  leave_an_object_open();
  settle();
  unplug(groups_[0]);
  write_elsewhere();
  plug(groups_[0]);
  unplug(groups_[1]);
  EXPECT_THAT(append(1), FailsWith(EROFS, "elsewhere"));
}

TEST_F(SecondOpener, ThatReadsKeepsAnIdleWriterFromDeletingUnderIt) {
  store("a", kStripe);
  settle();
  auto reader = must(try_open(Access::kRead));
  EXPECT_THAT(try_open(Access::kRead), Succeeds());
  EXPECT_FALSE(store_->remove(std::array{store_->find("a")->id}));
  EXPECT_EQ(store_->reopening(), Reopening::kDisplaced);
  store_ = std::move(reader);
  EXPECT_TRUE(all_intact());
}

TEST_F(SecondOpener, ThatOnlyReadAndLeftGoesUnnoticed) {
  store("a", 1);
  settle();
  must(must(try_open(Access::kRead))->close());
  settle();
  store("b", 1);
}

TEST_F(SecondOpener, ThatReadsLearnsThatTheWriterWentOnWhileItWasIdle) {
  settle();
  const auto reader = must(try_open(Access::kRead));
  for (int beat = 0; beat < 8; ++beat) {
    machine_.clock().advance(std::chrono::milliseconds(250));
    reader->poll();
  }
  store("a", 1);
  settle();
  EXPECT_FALSE(reader->claim());
  EXPECT_EQ(reader->reopening(), Reopening::kDisplaced);
}

TEST_F(SecondOpener, ThatNoLockReachesFencesABusyWriterAtItsNextSync) {
  machine_.ignore_locks();
  leave_an_object_open();
  write_elsewhere();
  const Blob acknowledged = contents_["open"];
  must(append(100));
  EXPECT_FALSE(writer_->sync());
  EXPECT_EQ(store_->reopening(), Reopening::kTakenOver);
  contents_["open"] = acknowledged;
  open_anew();
  expect_sound();
}

TEST_F(SecondOpener, ThatNoLockReachesLosesNeitherItsCatalogNorItsShards) {
  machine_.ignore_locks();
  leave_an_object_open();
  write_elsewhere();
  const std::uint64_t writes = machine_.writes();
  EXPECT_FALSE(store_->remove(std::array{store_->find("sealed")->id}));
  EXPECT_EQ(machine_.writes(), writes);
  open_anew();
  expect_sound();
}

TEST_F(SecondOpener, ThatNoLockReachesKeepsWhatWasAcknowledgedUntilItsPromises) {
  machine_.ignore_locks();
  leave_an_object_open();
  machine_.before_write(1, [&] {
    must(append(100));
    must(writer_->sync());
  });
  auto other = must(try_open());
  writer_ = nullptr;
  store_ = std::move(other);
  EXPECT_TRUE(all_intact());
}

TEST_F(SecondOpener, ThatNoLockReachesGivesUpIfTheCatalogChangedUntilItsPromises) {
  machine_.ignore_locks();
  machine_.before_write(1, [&] { store("last words", 1); });
  EXPECT_THAT(try_open(), FailsWith(EBUSY, "being written"));
  open_anew();
  expect_sound();
}

}  // namespace
}  // namespace lccr::backend
