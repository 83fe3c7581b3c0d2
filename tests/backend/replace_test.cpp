#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

class Replacing : public StoreFixture {
 protected:
  /// Wipes a stripe of "a" on as many disks but `kept` as leave it readable.
  void leave_indispensable(const std::string& kept, std::size_t stripe) {
    for (const std::string& path : disks_) {
      sim::SimDevice& device = machine_.device(path);
      const Blob whole = device.contents(shard_file());
      Blob wiped = whole;
      if (path != kept) std::fill_n(&wiped.at(stripe * kChunk), kChunk, std::byte{});
      device.set_contents(shard_file(), wiped);
      const auto other = must(try_open(Access::kInspect));
      Blob bytes(kStripe);
      if (!must(other->open(other->find("a")->id))->read(stripe * kStripe, bytes))
        device.set_contents(shard_file(), whole);
    }
  }
};

std::uint64_t bytes_read(const RebuildReport& report) {
  std::uint64_t bytes = 0;
  for (const RebuildReport::Source& source : report.sources) bytes += source.bytes;
  return bytes;
}

TEST_F(Replacing, DisksOneAtATimeReadsLittleAndGivesTheSameBytes) {
  store("a", 4 * kStripe);
  const std::string file = shard_file();
  std::uint64_t read = 0;
  for (const std::string& path : disks_) {
    const Blob before = machine_.device(path).contents(file);
    const RebuildReport report = must(store_->replace(empty({path}), {}));
    EXPECT_EQ(report.bytes_written, 4 * kChunk);
    EXPECT_TRUE(machine_.device(path).contents(file) == before) << path;
    read += bytes_read(report);
  }
  EXPECT_LT(read, 1.85 * 18 * 4 * kChunk);
  reopen();
  expect_sound();
}

TEST_F(Replacing, AGroupRestoresTheToleranceOfANewPool) {
  store("a", 4 * kStripe + 100);
  begin("log");
  must(append(kStripe + 5));
  const RebuildReport report = must(store_->replace(empty(groups_[1]), {}));
  EXPECT_LT(bytes_read(report), 1.5 * report.bytes_written);
  must(append(kStripe));
  must(writer_->sync());
  expect_sound();
  crash();
  unplug(groups_[0]);
  reopen();
  EXPECT_TRUE(all_intact());
}

TEST_F(Replacing, WithAnotherPathForgetsTheOldDisk) {
  store("a", kStripe);
  machine_.add_disk("/new");
  const std::vector<Replacement> swap{{disks_[3], "/new"}};
  must(store_->replace(swap, {}));
  EXPECT_EQ(must(store_->replace(swap, {})).bytes_written, 0U);
  reopen();
  EXPECT_EQ(disk("/new").state, DiskState::kOnline);
  EXPECT_THROW(disk(disks_[3]), std::runtime_error);
  expect_sound();
}

TEST_F(Replacing, RefusesWhatWouldLoseData) {
  store("a", kStripe);
  machine_.add_disk("/used").set_contents("photo", random_.blob(1));
  EXPECT_THAT(store_->replace({{{disks_[0], "/used"}}}, {}), FailsWith(ENOTEMPTY, "photo"));
  EXPECT_THAT(store_->replace({{{disks_[0], disks_[1]}}}, {}), FailsWith(EEXIST, "already a disk"));

  unplug(groups_[1]);
  const Paths absent{groups_[0][5], groups_[2][5]};  // they hold parity of the absent group's data
  unplug(absent);
  std::vector<Replacement> swaps;
  for (const std::string& path : absent) {
    swaps.push_back({path, path + "-new"});
    machine_.add_disk(path + "-new");
  }
  EXPECT_THAT(store_->replace(swaps, {}), FailsWith(EBUSY, "cannot be read"));
  EXPECT_FALSE(machine_.device(swaps[0].with).label());
  plug(absent);
  settle();
  EXPECT_TRUE(all_intact());
}

TEST_F(Replacing, GoesOnAfterAStopAndAPowerCut) {
  store("a", 10 * kStripe);
  const auto swap = empty({disks_[0]});
  int steps = 0;
  EXPECT_THAT(store_->replace(swap, [&](const Progress&) { return ++steps < 6; }),
              FailsWith(ECANCELED, "stopped"));
  crash();
  reopen();
  EXPECT_EQ(disk(disks_[0]).state, DiskState::kRebuilding);
  EXPECT_EQ(must(store_->replace(swap, {})).bytes_written, 4 * kChunk);
  expect_sound();
}

TEST_F(Replacing, StopsWritingOnceANewerWriterHasOpenedThePool) {
  machine_.ignore_locks();  // or it would be refused
  store("a", 4 * kStripe);
  std::uint64_t writes = 0;
  const Pace pace = [&](const Progress& progress) {
    if (progress.done != kChunk || writes != 0) return true;
    unplug({groups_[2][0]});
    store_->poll();
    plug({groups_[2][0]});
    must(must(try_open())->close());
    store_->poll();
    writes = machine_.writes();
    return true;
  };
  EXPECT_THAT(store_->replace(empty({disks_[0]}), pace), FailsWith(EROFS, "elsewhere"));
  EXPECT_EQ(machine_.writes(), writes);
}

TEST_F(Replacing, GoesOnWhenOtherDisksBlink) {
  store("a", 10 * kStripe);
  int steps = 0;
  const RebuildReport report = must(store_->replace(empty(groups_[0]), [&](const Progress&) {
    if (++steps == 3) unplug(groups_[1]);
    if (steps == 6) plug(groups_[1]);
    return true;
  }));
  EXPECT_EQ(report.bytes_written, 6 * 10 * kChunk);
  expect_sound();
}

TEST_F(Replacing, GoesOnAtOnceWithADiskThatHadBeenDropped) {
  begin("log");
  while (disk(disks_[0]).reason.find("keeps failing") == std::string::npos) {
    machine_.device(disks_[0]).inject(sim::Fault::kFailedSync);
    must(append(10));
    must(writer_->sync());
    for (int i = 0; i < 3; ++i) settle();
  }
  EXPECT_THAT(store_->replace({{{disks_[0], disks_[0]}}}, {}), Succeeds());
  expect_sound();
}

TEST_F(Replacing, TheWeakestObjectGoesFirst) {
  store("strong", kStripe);
  unplug({disks_[6]});
  store("weak", 2 * kStripe);
  plug({disks_[6]});
  unplug({disks_[0]});
  reopen();
  int steps = 0;
  EXPECT_FALSE(store_->replace(empty({disks_[0]}), [&](const Progress&) { return ++steps < 2; }));
  EXPECT_EQ(disk(disks_[6]).bytes_behind, 0U);
  EXPECT_EQ(disk(disks_[0]).bytes_behind, kChunk);
}

TEST_F(Replacing, FinishesTheRestOnceWhenAStripeIsLost) {
  store("a", 3 * kStripe);
  destroy_first_column(1);
  must(store_->replace(empty({disks_[0]}), {}));
  settle();
  settle();  // error counts are saved every few seconds
  EXPECT_FALSE(store_->damage().empty());
  for (const Damage& damage : store_->damage()) EXPECT_EQ(damage.offset / kStripe, 1U);
  EXPECT_EQ(disk(disks_[0]).state, DiskState::kOnline);
  machine_.reset_traffic();
  settle();
  EXPECT_EQ(machine_.traffic(), sim::Traffic{});
}

TEST_F(Replacing, ADiskThatFillsUpMeanwhileIsNamed) {
  store("a", 40 * kStripe);
  const Pace shrink = [&](const Progress&) {
    machine_.device(disks_[0]).set_capacity(20 * kChunk);
    return true;
  };
  EXPECT_THAT(store_->replace(empty({disks_[0]}), shrink), FailsWith(ENOSPC, disks_[0] + " is full"));
  EXPECT_TRUE(all_intact());
}

TEST_F(Replacing, ByForceBuriesTheAbsentDisksForGood) {
  store("a", kStripe);
  crash();
  // The first object's data lies on the second and third disk of each group.
  Paths lost;
  for (const Paths& group : groups_) lost.insert(lost.end(), {group[0], group[4], group[5]});
  unplug(lost);
  reopen();
  EXPECT_TRUE(store_->read_only());
  reopen(Access::kForce);
  const std::string back = lost.back();
  lost.pop_back();
  must(store_->replace(empty(lost), {}));
  plug({back});
  reopen();
  settle();
  EXPECT_THAT(disk(back).reason, testing::HasSubstr("dead"));
  must(store_->replace(empty({back}), {}));
  expect_sound();
}

TEST_F(Replacing, FailedDisksThatCanBeReadFirstMendTheRotOfThoseThatStay) {
  store("a", kStripe);
  for (const std::string& path : {groups_[1][0], groups_[2][0]}) {
    machine_.device(path).set_contents(shard_file(), Blob(kChunk));
  }
  std::vector<Replacement> swaps;
  for (const std::string& path : groups_[0]) {
    swaps.push_back({path, path + "-new"});
    machine_.add_disk(path + "-new");
    machine_.device(path).inject(sim::Fault::kFailedWrite, sim::kAlways);
  }
  store("empty", 0);
  std::map<std::string_view, Progress> phases;
  must(store_->replace(swaps, [&](const Progress& progress) {
    phases[progress.phase] = progress;
    return true;
  }));
  EXPECT_EQ(phases["check"].total, 18 * kChunk);
  EXPECT_EQ(phases["rebuild"].total, 6 * kChunk);
  expect_sound();
}

TEST_F(Replacing, AFailedDiskThatIsNeededAndDropsOutOfTheCheckIsNotGivenUp) {
  store("a", 2 * kStripe);
  unplug({disks_[1], disks_[2], disks_[3]});
  leave_indispensable(disks_[0], 1);
  machine_.device(disks_[0]).inject(sim::Fault::kFailedWrite, sim::kAlways);
  store("empty", 0);
  machine_.add_disk("/new");
  const std::vector<Replacement> swap = {{disks_[0], "/new"}};
  const auto replaced = store_->replace(swap, [&](const Progress& progress) {
    if (progress.phase == "check" && progress.done > 0)
      machine_.device(disks_[0]).inject(sim::Fault::kDead, sim::kAlways);
    return true;
  });
  EXPECT_THAT(replaced, FailsWith(EIO, disks_[0]));

  machine_.device(disks_[0]).heal();
  reopen();
  EXPECT_TRUE(all_intact());
}

TEST_F(Replacing, ARebuildNeverOverwritesWhatItCouldNotReadAndCannotCompute) {
  begin("a");
  must(append(kStripe));
  unplug({disks_[0]});  // it has the stripe, and lags all the same
  must(writer_->seal());
  plug({disks_[0]});
  store_->poll();
  leave_indispensable(disks_[0], 0);

  machine_.device(disks_[0]).inject(sim::Fault::kBadSectors, sim::kAlways);
  settle();
  machine_.device(disks_[0]).heal();
  reopen();
  must(store_->scrub({}));
  EXPECT_TRUE(all_intact());
}

TEST_F(Replacing, PassingReadErrorsCostNothing) {
  store("a", kStripe);
  for (const std::string& path : groups_[1]) machine_.device(path).inject(sim::Fault::kFailedRead, 4);
  must(store_->replace(empty(groups_[0]), {}));
  EXPECT_TRUE(store_->damage().empty());
  expect_sound();
}

TEST_F(Replacing, AForcedHistoryIsNotOverwrittenByTheDisksThatItBuried) {
  crash();
  const Paths lost(disks_.begin(), disks_.begin() + 10);
  const Paths kept(disks_.begin() + 10, disks_.end());
  unplug(lost);
  reopen(Access::kForce);
  std::vector<Replacement> swaps;
  Paths forced = kept;
  for (const std::string& path : lost) {
    swaps.push_back({path, forced.emplace_back(path + "-new")});
    machine_.add_disk(forced.back());
  }
  must(store_->replace(swaps, {}));
  store("new", kStripe);
  crash();

  unplug(forced);
  plug(lost);
  reopen();
  plug(forced);
  settle();
  EXPECT_THAT(store_->check_writable(), FailsWith(EROFS, "elsewhere"));
  reopen();
  expect_sound();
}

}  // namespace
}  // namespace lccr::backend
