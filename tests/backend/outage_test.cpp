// What a store does when too many of its disks fail, and then return.
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

class Outage : public StoreFixture {
 protected:
  void write_unsynced(std::size_t size) {
    begin("a");
    must(append(kStripe + 1));
    must(writer_->sync());
    must(append(size));
  }

  /// Each disk forgets all that it has not synced.
  void fail_every_disk() {
    for (const std::string& path : disks_)
      machine_.device(path).inject(sim::Fault::kFailedSync, sim::kAlways);
    ASSERT_FALSE(writer_->sync());
    for (const std::string& path : disks_) machine_.device(path).lose_power();
    EXPECT_FALSE(store_->health().writable);
  }

  void bring_back(const Paths& paths) {
    for (const std::string& path : paths) machine_.device(path).heal();
    settle();
  }
};

TEST_F(Outage, WritesAgainWhatIsStillInMemory) {
  write_unsynced(5 * kStripe + 7);
  fail_every_disk();
  EXPECT_THAT(store_->open(writer_->id()).value()->scan(kStripe + 1, 5 * kStripe, [](Bytes) {}), Succeeds());
  bring_back(disks_);
  must(append(1));
  must(writer_->sync());
  EXPECT_EQ(store_->reopening(), Reopening::kNeedless);
  crash();
  reopen();
  expect_sound();
}

TEST_F(Outage, WritesItToDisksThatReturnOneGroupAtATime) {
  write_unsynced(3 * kStripe);
  fail_every_disk();
  for (const Paths& group : groups_) bring_back(group);
  must(writer_->seal());
  expect_sound();
}

TEST_F(Outage, AsksToBeOpenedAnewIfTooMuchWasUnsyncedToKeep) {
  write_unsynced(130 * kStripe);
  fail_every_disk();
  bring_back(disks_);
  EXPECT_THAT(writer_->sync(), FailsWith(EIO, "lost"));
  EXPECT_EQ(store_->reopening(), Reopening::kLostWrites);
  EXPECT_FALSE(store_->health().writable);
  EXPECT_THAT(store_->damage(), testing::IsEmpty());

  reopen();
  const std::size_t kept = store_->find("a")->size;
  EXPECT_GT(kept, kStripe);
  contents_["a"].resize(kept);
  EXPECT_THAT(store_->damage(), testing::IsEmpty());
  expect_sound();
}

TEST_F(Outage, AsksToBeOpenedAnewWhenAMajorityIsBack) {
  const Paths half(disks_.begin(), disks_.begin() + 9);
  unplug(half);
  reopen();
  settle();
  EXPECT_EQ(store_->reopening(), Reopening::kNeedless);
  plug({half.front()});
  settle();
  EXPECT_EQ(store_->reopening(), Reopening::kMajorityBack);
  EXPECT_FALSE(store_->health().writable);
}

}  // namespace
}  // namespace lccr::backend
