#include <algorithm>
#include <thread>

#include "backend/catalog/object_record.h"
#include "backend/store/block.h"
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using testing::IsEmpty;

class Reshaping : public StoreFixture {
 protected:
  static ShapeChange to_code(const char* spec) { return {.code = must(codec::parse_spec(spec))}; }

  void store_some(unsigned count, std::size_t size = kStripe + 100) {
    for (unsigned i = 0; i < count; ++i) store(fmt::format("object {}", contents_.size()), size);
  }

  Paths new_disks(unsigned count, std::uint64_t size = kGiB) {
    Paths paths;
    for (unsigned i = 0; i < count; ++i) {
      paths.push_back(fmt::format("/new/{}", disks_.size()));
      machine_.add_disk(paths.back(), size);
      disks_.push_back(paths.back());
    }
    return paths;
  }

  Status change_shape(const ShapeChange& change) { return store_->change_shape(change, {}); }

  std::uint64_t carry_out(const ShapeChange& change, const Pace& pace = {}) {
    must(change_shape(change));
    return must(store_->reshape(pace, {}));
  }

  std::size_t shards_on(const std::string& path) {
    const auto is_shard = [](const FileInfo& file) { return file.name.ends_with(".shard"); };
    return static_cast<std::size_t>(std::ranges::count_if(machine_.device(path).files(), is_shard));
  }

  /// Of the only object, among `paths`: the disks with its plain bytes, or else those with parity.
  Paths holders(const Paths& paths, bool plain) {
    Paths found;
    for (const std::string& path : paths) {
      if (shards_on(path) == 0) continue;
      const Blob shard = machine_.device(path).contents(shard_on(path));
      const Bytes sample = Bytes(shard).subspan(kBlockHeaderSize, 32);
      if (std::ranges::search(contents_.begin()->second, sample).empty() != plain) found.push_back(path);
    }
    return found;
  }

  std::string shard_on(const std::string& path) {
    for (const FileInfo& file : machine_.device(path).files()) {
      if (file.name.ends_with(".shard")) return file.name;
    }
    throw std::runtime_error("no shard on " + path);
  }

  /// Leaves one object of one stripe on four of six disks, about to be encoded anew.
  void begin_to_convert_one_group() {
    ShapeChange change = to_code("msr:2+2");
    change.remove.assign(disks_.begin() + 6, disks_.end());
    carry_out(change);
    store("a", 8000);
    must(change_shape(to_code("msr:2+1")));
  }

  void pass(Duration time) {
    for (Duration passed{}; passed < time; passed += std::chrono::seconds(1)) {
      machine_.clock().advance(std::chrono::seconds(1));
      store_->poll();
    }
    settle();
    must(store_->maintain_shape({}, {}));
  }
};

TEST_F(Reshaping, GivesANewDiskItsShareAndReadsNoMoreThanItMoves) {
  store_some(14);
  const Paths added = new_disks(1);
  machine_.reset_traffic();
  const std::uint64_t written = carry_out({.add = added, .group = 1});
  EXPECT_EQ(machine_.traffic().bytes_read, written);
  EXPECT_EQ(shards_on(added[0]), 12U);
  for (const std::string& path : groups_[1]) EXPECT_EQ(shards_on(path), 12U);
  EXPECT_EQ(carry_out({.add = added, .group = 1}), 0U);
  reopen();
  expect_sound();
}

TEST_F(Reshaping, RemovesADiskThatWorksAndOneThatIsDead) {
  store_some(5);
  store("empty", 0);
  carry_out({.add = new_disks(2), .group = 0});
  unplug({groups_[0][1]});
  settle();
  const ShapeChange removal{.remove = {groups_[0][0], groups_[0][1]}};
  carry_out(removal);
  EXPECT_EQ(store_->health().removed, removal.remove);
  EXPECT_THAT(machine_.device(groups_[0][0]).files(), IsEmpty());
  EXPECT_EQ(carry_out(removal), 0U);

  plug({groups_[0][1]});
  reopen();
  EXPECT_EQ(store_->health().disks.size(), 18U);
  expect_sound();
  EXPECT_THAT(change_shape({.add = {groups_[0][1]}, .group = 2}), FailsWith(EEXIST, "already a disk"));
  carry_out({.add = {groups_[0][0]}, .group = 2});
  reopen();
  expect_sound();
}

TEST_F(Reshaping, AddsAGroupAndRemovesAnother) {
  store_some(3);
  const std::uint64_t total = store_->space().total;
  const Paths added = new_disks(6);
  carry_out({.add = added});
  EXPECT_EQ(store_->space().total / 4, total / 3);
  EXPECT_EQ(disk(added[0]).group, 3U);
  expect_sound();

  carry_out({.remove = groups_[1]});
  EXPECT_EQ(disk(added[0]).group, 2U);
  unplug(groups_[1]);
  reopen();
  expect_sound();
}

TEST_F(Reshaping, LeavesTheDisksThatHaveLeftNoMajorityOfTheirOwn) {
  store_some(2);
  const Paths old = disks_;
  for (unsigned group = 0; group < 3; ++group) carry_out({.add = new_disks(6), .group = group});
  unplug(groups_[0]);
  settle();
  carry_out({.remove = old});
  expect_sound();

  crash();
  plug(groups_[0]);
  unplug(Paths(disks_.begin() + 18, disks_.end()));
  EXPECT_FALSE(must(try_open(Access::kInspect))->health().majority);
}

TEST_F(Reshaping, KeepsAMajorityWhereverThePowerFailsAsMoreDisksJoinThanThereWere) {
  store_some(1);
  const Paths added = new_disks(20);
  for (std::uint64_t write = 1; store_->health().disks.size() == 18; write += 3) {
    machine_.cut_power_at_write(write);
    ASSERT_FALSE(change_shape({.add = added, .group = 0}));
    crash();
    reopen();
    ASSERT_FALSE(store_->read_only()) << "write " << write;
  }
  carry_out({.add = added, .group = 0});
  expect_sound();
}

TEST_F(Reshaping, LetsReadersFollowAnObjectAndFreesItsOldShardsAtOnce) {
  begin("read while open");
  must(append(3 * kStripe));
  const auto reader = must(store_->open(writer_->id()));
  const ObjectId id = writer_->id();
  must(writer_->seal());
  writer_ = nullptr;

  const auto read_all = [&] {
    Blob bytes(reader->size());
    return reader->read(0, bytes) && bytes == contents_.at("read while open");
  };
  carry_out(to_code("lccr-split:3+1+2"), [&](const Progress&) { return read_all(); });
  EXPECT_EQ(shards_on(disks_[0]), 1U);
  EXPECT_TRUE(read_all());

  must(store_->remove({&id, 1}));
  EXPECT_TRUE(read_all());
}

TEST_F(Reshaping, HasOpenObjectsSealedAndSealsThoseThatNoOneWrites) {
  begin("abandoned");
  must(append(100));
  begin("open");
  must(append(kStripe + 100));
  must(change_shape(to_code("lccr:2+2+1")));
  EXPECT_THAT(store_->reshape({}, {}), FailsWith(EAGAIN, "still being written"));
  must(store_->reshape({}, [&] { return writer_->seal(); }));
  EXPECT_FALSE(store_->health().reshaping);
  EXPECT_TRUE(all_intact());
}

TEST_F(Reshaping, GetsPastAnObjectWhoseCreationFailedHalfway) {
  store_some(1);
  const Paths most(disks_.begin(), disks_.begin() + 12);
  unplug(most);
  EXPECT_THAT(store_->create("stranded"), FailsWith(EIO, "only 6 of 18 disks"));
  ASSERT_TRUE(store_->find("stranded"));
  plug(most);
  settle();

  carry_out(to_code("lccr:2+2+1"));
  EXPECT_FALSE(store_->health().reshaping);
  EXPECT_TRUE(all_intact());
}

TEST_F(Reshaping, KeepsTheOldProtectionAtEveryStripeAndGoesOnAfterACrash) {
  store_some(4, 3 * kStripe);
  must(change_shape({.add = new_disks(6)}));
  unsigned steps = 0;
  const Pace pace = [&](const Progress& progress) {
    EXPECT_EQ(store_->health().can_lose_disks, 4U);
    EXPECT_EQ(store_->health().can_lose_groups, 1U);
    return progress.done == 0 || ++steps < 7;
  };
  EXPECT_THAT(store_->reshape(pace, {}), FailsWith(ECANCELED, "stopped"));
  crash();
  unplug(groups_[0]);
  reopen(Access::kRead);
  EXPECT_TRUE(all_intact());

  plug(groups_[0]);
  reopen();
  EXPECT_TRUE(store_->health().reshaping);
  EXPECT_TRUE(must(store_->maintain_shape({}, {})));
  EXPECT_FALSE(store_->health().reshaping);
  for (const std::string& path : disks_) EXPECT_EQ(shards_on(path), 4U);
  expect_sound();
}

TEST_F(Reshaping, LeavesNoWriteInFlightWhenAMoveIsCalledOff) {
  store_some(1, 4 * kStripe);
  const Paths added = new_disks(1);
  must(change_shape({.add = added, .group = 0, .remove = {groups_[0][0]}}));
  sim::SimDevice& target = machine_.device(added[0]);
  const Pace pace = [&](const Progress& progress) {
    target.set_delay(progress.done == kChunk ? std::chrono::seconds(1) : Duration{});
    return progress.done < 2 * kChunk;
  };
  EXPECT_THAT(store_->reshape(pace, {}), FailsWith(ECANCELED, "stopped"));
  must(store_->reshape({}, {}));
  machine_.clock().advance(std::chrono::seconds(1));
  EXPECT_EQ(target.bytes_unsynced(), 0U);  // or a power cut could tear the only copy of the shard
}

TEST_F(Reshaping, KeepsLostBytesLostAndAllOthersTrue) {
  store("a", 3 * kStripe);
  destroy_first_column(1);
  must(store_->scrub({}));
  const std::vector<Damage> damage = store_->damage();
  ASSERT_FALSE(damage.empty());

  const auto expect_the_same_losses = [&] {
    reopen();
    must(store_->scrub({}));
    EXPECT_EQ(store_->damage(), damage);
    EXPECT_EQ(store_->health().state, PoolState::kHealthy);
    const auto reader = must(store_->open(damage[0].object));
    std::uint64_t offset = 0;
    for (const Damage& lost : damage) {
      Blob bytes(lost.offset - offset);
      must(reader->read(offset, bytes));
      EXPECT_TRUE(std::ranges::equal(bytes, Bytes(contents_["a"]).subspan(offset, bytes.size())));
      bytes.resize(1);
      EXPECT_THAT(reader->read(lost.offset, bytes), FailsWith(EIO, "damaged"));
      offset = lost.offset + lost.size;
    }
  };
  carry_out({.add = new_disks(1), .group = 0, .remove = {groups_[0][0]}});
  expect_the_same_losses();
  carry_out(to_code("lccr-split:3+1+2"));
  expect_the_same_losses();
  carry_out(to_code("lccr:2+2+2"));
  expect_the_same_losses();
}

TEST_F(Reshaping, GivesUpNothingThatAnAbsentDiskAndAFailingOneCanSupplyTogether) {
  begin_to_convert_one_group();
  const Paths parity = holders(groups_[0], false);
  ASSERT_EQ(parity.size(), 2U);
  for (const std::string& path : holders(groups_[0], true)) zero_page(path, shard_on(path), 0);
  unplug({parity[0]});
  store_->poll();
  machine_.device(parity[1]).inject(sim::Fault::kFailedRead, sim::kAlways);
  EXPECT_THAT(store_->reshape({}, {}), FailsWith(EIO, parity[0]));

  plug({parity[0]});
  machine_.device(parity[1]).heal();
  reopen();
  must(store_->reshape({}, {}));
  EXPECT_THAT(store_->damage(), IsEmpty());
  EXPECT_TRUE(all_intact());
}

TEST_F(Reshaping, WaitsForTheDiskThatCanTellWhichBlockLies) {
  begin_to_convert_one_group();
  const Paths parity = holders(groups_[0], false);
  const std::string file = shard_on(parity[0]);
  Blob shard = machine_.device(parity[0]).contents(file);
  const MutableBytes block = MutableBytes(shard).first(1024);
  BlockPlace place{*Encoding::of_file(file), 2, 0, 0};
  if (!verify_block(block, place)) ++place.role;
  ASSERT_TRUE(verify_block(block, place));
  block[100] ^= std::byte{1};
  stamp_block(block, place, BlockHeader::peek(block.data()));
  machine_.device(parity[0]).set_contents(file, shard);
  unplug({parity[1]});
  store_->poll();
  EXPECT_THAT(store_->reshape({}, {}), FailsWith(EIO, parity[1]));

  plug({parity[1]});
  reopen();
  must(store_->reshape({}, {}));
  EXPECT_THAT(store_->damage(), IsEmpty());
  EXPECT_TRUE(all_intact());
}

TEST_F(Reshaping, DoesNotCopyAnObjectAgainAndAgainWhoseEndCannotMove) {
  store("a", 4 * kStripe);
  const std::string leaver = holders(groups_[0], true).at(0);
  destroy_first_column(3);
  must(change_shape({.add = new_disks(1), .group = 0, .remove = {leaver}}));
  unplug({leaver});
  store_->poll();
  std::uint64_t written = 0;
  const Pace slowly = [&](const Progress& progress) {
    if (std::exchange(written, progress.done) != progress.done)
      machine_.clock().advance(std::chrono::seconds(10));
    return true;
  };
  EXPECT_THAT(store_->reshape(slowly, {}), FailsWith(EIO, leaver));
  EXPECT_EQ(written, 2 * (3 * kChunk));
}

TEST_F(Reshaping, TakesAMoveUpAgainOnceItHasGivenWayToARepair) {
  unplug({groups_[2][0]});
  settle();
  store("a", 4 * kStripe);
  must(change_shape({.add = new_disks(1), .group = 0, .remove = {groups_[0][0]}}));
  const Pace pace = [&](const Progress& progress) {
    if (progress.done == kChunk) plug({groups_[2][0]});
    store_->poll();
    return true;
  };
  must(store_->maintain_shape(pace, {}));
  EXPECT_FALSE(store_->health().reshaping);
  expect_sound();
}

TEST_F(Reshaping, NeitherWritesNorDeletesOnceANewerWriterHasMadeTheSameMove) {
  machine_.ignore_locks();  // or it would be refused
  store("a", 4 * kStripe);
  must(change_shape({.add = new_disks(1), .group = 0, .remove = {groups_[0][0]}}));
  std::uint64_t writes = 0;
  const Pace pace = [&](const Progress& progress) {
    if (progress.done != kChunk || writes != 0) return progress.done < 3 * kChunk;
    unplug({groups_[2][0]});
    store_->poll();
    plug({groups_[2][0]});
    const auto newer = must(try_open());
    must(newer->reshape({}, {}));
    must(newer->close());
    store_->poll();
    writes = machine_.writes();
    return true;
  };
  EXPECT_THAT(store_->reshape(pace, {}), FailsWith(EROFS, "elsewhere"));
  EXPECT_EQ(machine_.writes(), writes);
  reopen();
  expect_sound();
}

TEST_F(Reshaping, EncodesFromTheTruthWhereBlocksHaveRotted) {
  store("a", 2 * kStripe);
  for (const std::string& path : groups_[0]) zero_page(path, shard_file(), 0);
  carry_out({.add = new_disks(6)});
  EXPECT_THAT(store_->damage(), IsEmpty());
  expect_sound();
}

TEST_F(Reshaping, DoesNotMisleadAScrubThatIsUnderWay) {
  store_some(2, 4 * kStripe);
  bool converted = false;
  const ScrubRecord scrub = must(store_->scrub([&](const Progress&) {
    if (!std::exchange(converted, true)) carry_out(to_code("lccr-split:3+1+2"));
    return true;
  }));
  EXPECT_EQ(scrub.repaired + scrub.unrecoverable, 0U);
  EXPECT_TRUE(all_intact());
}

TEST_F(Reshaping, RefusesWhatCannotFitAndWritesNothing) {
  store_some(8, 8 * kStripe);
  carry_out({.add = new_disks(1, 2 * kMiB), .group = 2});
  const Paths small = new_disks(6, kMiB);
  machine_.reset_traffic();
  EXPECT_THAT(change_shape({.add = small}), FailsWith(ENOSPC, "group 3 would need"));
  EXPECT_THAT(change_shape({.remove = {groups_[2][0]}}), FailsWith(ENOSPC, "group 2 would need"));
  EXPECT_THAT(change_shape({.remove = {groups_[0][0]}}), FailsWith(EINVAL, "space for 2 MiB"));
  EXPECT_THAT(change_shape({.remove = groups_[0]}), FailsWith(EINVAL, "at least 3 groups"));
  EXPECT_THAT(change_shape({.add = {small[0]}}), FailsWith(EINVAL, "4 groups of 6 disks"));
  EXPECT_THAT(change_shape({.add = small, .group = 3}), FailsWith(EINVAL, "no group 3"));
  EXPECT_THAT(change_shape(to_code("lccr:4+2+2")), FailsWith(EINVAL, "3 groups of 8 disks"));
  EXPECT_EQ(machine_.traffic().writes, 0U);

  unplug({groups_[0][0]});
  settle();
  EXPECT_THAT(change_shape(to_code("lccr-split:3+1+2")), FailsWith(EIO, groups_[0][0]));
  EXPECT_EQ(store_->health().code, "lccr:2+2+2");
}

TEST_F(Reshaping, KeepsNewDataFromTakingTheRoomThatOldDataWillNeed) {
  for (const std::string& path : disks_) machine_.device(path).set_capacity(8 * kMiB);
  carry_out(to_code("lccr-split:3+1+2"));
  store_some(16, 10 * kStripe);
  must(change_shape(to_code("lccr:2+2+2")));
  const std::uint64_t promised = store_->space().free;
  must(store_->reshape({}, {}));
  EXPECT_NEAR(static_cast<double>(store_->space().free), static_cast<double>(promised), 1.0 * kMiB);
}

TEST_F(Reshaping, HealsAWideGroupOnceADiskHasStayedAwayAndRefillsItOnItsReturn) {
  carry_out({.add = new_disks(1), .group = 0});
  store_some(7);
  const std::string away = groups_[0][2];
  unplug({away});
  pass(kDefaultHealAfter - std::chrono::minutes(1));
  EXPECT_EQ(store_->health().can_lose_disks, 3U);
  store_some(7);
  EXPECT_EQ(disk(away).bytes_behind, 0U);

  pass(std::chrono::minutes(1));
  EXPECT_EQ(store_->health().can_lose_disks, 4U);
  EXPECT_EQ(disk(away).bytes_stored, 0U);

  plug({away});
  pass({});
  EXPECT_EQ(shards_on(away), 12U);
  expect_sound();
  EXPECT_FALSE(must(store_->maintain_shape({}, {})));
}

TEST_F(Reshaping, GivesALowerBoundWhereObjectsStandInTooManyWaysToSearch) {
  for (unsigned group = 0; group < 3; ++group) carry_out({.add = new_disks(2 * group + 1), .group = group});
  for (unsigned i = 0; i < 400; ++i) store_some(1, random_.between(1, 60 * kKiB));
  must(store_->close());
  store_ = nullptr;
  unplug({groups_[0][3], groups_[1][1], groups_[2][5]});
  const Health health = must(try_open(Access::kInspect))->health();
  EXPECT_EQ(health.can_lose_disks, 1U);  // 4 less the 3
  EXPECT_EQ(health.can_lose_groups, 0U);
  for (const DiskHealth& further : health.disks) {
    if (further.state != DiskState::kOnline) continue;
    unplug({further.path});
    EXPECT_EQ(must(try_open(Access::kInspect))->health().state, PoolState::kDegraded) << further.path;
    plug({further.path});
  }
}

TEST_F(Reshaping, CanBeCalledOffWhileItWaitsForAReplace) {
  store_some(1);
  Status waited;
  must(store_->replace(empty({disks_[0]}), [&](const Progress&) {
    std::jthread([&] {
      waited = store_->change_shape(to_code("lccr:2+2+1"), [](const Progress&) { return false; });
    }).join();
    return true;
  }));
  EXPECT_THAT(waited, FailsWith(ECANCELED, "stopped"));
  EXPECT_EQ(store_->health().code, "lccr:2+2+2");
}

TEST_F(Reshaping, FillsUnequalDisksInProportionAndForetellsWhatFits) {
  for (unsigned group = 0; group < 3; ++group) {
    for (const std::string& path : groups_[group]) machine_.device(path).set_capacity(8 * kMiB);
    carry_out({.add = new_disks(3, 4 * kMiB), .group = group});
  }
  const std::uint64_t free = store_->space().free;
  const std::uint64_t kept_free = 9 * (256 * kKiB + kLeastChain + store_->space().object_size / 6);
  EXPECT_NEAR(static_cast<double>(free), static_cast<double>(60 * kMiB - kept_free), 1.0 * kMiB);

  store_some(15, 10 * kStripe);
  settle();
  for (const std::string& path : groups_[0]) EXPECT_NEAR(static_cast<double>(shards_on(path)), 12, 1);
  EXPECT_NEAR(static_cast<double>(shards_on(disks_.back())), 6, 1);
  EXPECT_NEAR(static_cast<double>(free - store_->space().free), 150.0 * kStripe, 1.0 * kMiB);
}

}  // namespace
}  // namespace lccr::backend
