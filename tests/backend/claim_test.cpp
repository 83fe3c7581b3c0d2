// Who may open a pool whose disks know of writers on other machines.
#include <utility>

#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

/// What the guarded disks of a test say and do.
struct Guard {
  Paths unguarded;
  Rival rival;
  std::function<void()> before_next_acquire;
  unsigned acquisitions = 0;
};

class GuardedDisk final : public Disk {
 public:
  GuardedDisk(std::shared_ptr<Disk> disk, Guard& guard) : disk_(std::move(disk)), guard_(guard) {}

  [[nodiscard]] bool guarded() const override { return true; }
  void find_rival(Done<Rival> done) override { done(guard_.rival); }
  void acquire(Epoch epoch, Done<void> done) override {
    if (const auto action = std::exchange(guard_.before_next_acquire, nullptr)) action();
    ++guard_.acquisitions;
    disk_->acquire(epoch, std::move(done));
  }

  void read_label(Done<Blob> done) override { disk_->read_label(std::move(done)); }
  void write_label(Blob label, Done<void> done) override { disk_->write_label(label, std::move(done)); }
  void list(Done<std::vector<FileInfo>> done) override { disk_->list(std::move(done)); }
  void space(Done<DiskSpace> done) override { disk_->space(std::move(done)); }
  void attach(Blob label) override { disk_->attach(std::move(label)); }
  void detach() override { disk_->detach(); }
  void rest() override {}
  void read(const std::string& name, std::uint64_t offset, MutableBytes into, ReadFrom from,
            Done<std::size_t> done) override {
    disk_->read(name, offset, into, from, std::move(done));
  }
  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) override {
    disk_->write(name, offset, bytes, std::move(done));
  }
  void sync(const std::string& name, Done<void> done) override { disk_->sync(name, std::move(done)); }
  void trim(const std::string& name, std::uint64_t size, Done<void> done) override {
    disk_->trim(name, size, std::move(done));
  }
  void put(const std::string& name, Bytes bytes, Done<void> done) override {
    disk_->put(name, bytes, std::move(done));
  }
  void remove(const std::string& name, Done<void> done) override { disk_->remove(name, std::move(done)); }

 private:
  const std::shared_ptr<Disk> disk_;
  Guard& guard_;
};

class Claim : public StoreFixture, public Environment {
 protected:
  void SetUp() override { machine_.ignore_locks(); }
  void TearDown() override { store_ = nullptr; }

  std::shared_ptr<Disk> disk_at(const std::string& location) override {
    if (std::ranges::count(guard_.unguarded, location) > 0) return machine_.disk_at(location);
    return std::make_shared<GuardedDisk>(machine_.disk_at(location), guard_);
  }
  Clock& clock() override { return machine_.clock(); }
  void fill_random(MutableBytes bytes) override { machine_.fill_random(bytes); }

  Result<std::unique_ptr<Store>> claim(Access access = Access::kWrite, bool take_over = false) {
    return Store::open(*this, {.locations = disks_, .access = access, .take_over = take_over});
  }

  Guard guard_;
};

TEST_F(Claim, LeavesALiveWriterAlone) {
  guard_.rival = {Rival::State::kAlive, "alpha"};
  for (const Access access : {Access::kRead, Access::kWrite, Access::kForce}) {
    EXPECT_THAT(claim(access, true), FailsWith(EBUSY, "in use by alpha"));
  }
  EXPECT_THAT(claim(Access::kInspect), Succeeds());
  EXPECT_EQ(guard_.acquisitions, 0U);
}

TEST_F(Claim, TakesOverAPoolWithADirectoryOnlyWhenTold) {
  guard_ = {.unguarded = {disks_[4]}, .rival = {Rival::State::kSilent, "alpha"}};
  const std::uint64_t writes = machine_.writes();
  EXPECT_THAT(claim(), FailsWith(EBUSY, "-o takeover"));
  unplug({disks_[4]});  // as it is when it stands in the other machine
  EXPECT_THAT(claim(), FailsWith(EBUSY, disks_[4]));
  EXPECT_EQ(guard_.acquisitions, 0U);
  EXPECT_EQ(machine_.writes(), writes);
  EXPECT_FALSE(must(claim(Access::kWrite, true))->read_only());
}

TEST_F(Claim, ShutsNobodyOutWithoutAMajority) {
  guard_.rival = {Rival::State::kSilent, "alpha"};
  unplug(groups_[0]);
  unplug(groups_[1]);
  EXPECT_TRUE(must(claim())->read_only());
  EXPECT_EQ(guard_.acquisitions, 0U);
}

TEST_F(Claim, KeepsWhatTheLastWriterAcknowledgedJustBeforeItWasShutOut) {
  guard_.rival = {Rival::State::kSilent, "alpha"};
  guard_.before_next_acquire = [&] { store("last words", kStripe + 1); };
  auto successor = must(claim());
  writer_ = nullptr;
  store_ = std::move(successor);
  ASSERT_TRUE(store_->find("last words"));
  EXPECT_TRUE(all_intact());
}

TEST_F(Claim, AlsoClaimsDisksThatTurnUpMeanwhileBeforeItTrustsWhatItRead) {
  guard_.rival = {Rival::State::kSilent, "alpha"};
  unplug(groups_[2]);
  const std::function<void()> step = [&] {
    if (guard_.acquisitions == 12) return store("last words", kStripe + 1);
    if (guard_.acquisitions == 0) plug(groups_[2]);
    guard_.before_next_acquire = step;
  };
  guard_.before_next_acquire = step;
  auto successor = must(claim());
  writer_ = nullptr;
  store_ = std::move(successor);
  ASSERT_TRUE(store_->find("last words"));
  EXPECT_TRUE(all_intact());
}

TEST_F(Claim, LeavesAWriterAloneThatAnswersThroughADiskThatTurnsUpMeanwhile) {
  unplug(groups_[2]);
  guard_.before_next_acquire = [&] {
    plug(groups_[2]);
    guard_.rival = {Rival::State::kAlive, "alpha"};
  };
  EXPECT_THAT(claim(), FailsWith(EBUSY, "in use by alpha"));
}

TEST_F(Claim, WritesNothingToAReturningDiskThatANewerWriterHasJustUsed) {
  unplug(groups_[2]);
  store_ = must(claim());
  plug(groups_[2]);
  std::uint64_t writes = 0;
  guard_.before_next_acquire = [&] {
    must(must(try_open())->close());
    writes = machine_.writes();
  };
  store_->poll();
  std::ignore = store_->maintain({});
  EXPECT_THAT(store_->check_writable(), FailsWith(EROFS, "elsewhere"));
  EXPECT_EQ(machine_.writes(), writes);
}

}  // namespace
}  // namespace lccr::backend
