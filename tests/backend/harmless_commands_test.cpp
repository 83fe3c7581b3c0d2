// A command checks before it changes anything, and never lowers the protection to get its work done.
#include <algorithm>

#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

class HarmlessCommands : public StoreFixture {
 protected:
  void store_some(unsigned count) {
    for (unsigned i = 0; i < count; ++i) store(fmt::format("object {}", i), 2 * kStripe);
  }

  /// With a new disk for each.
  std::vector<Replacement> trades_of(const Paths& paths, std::uint64_t size = kGiB) {
    std::vector<Replacement> trades;
    for (const std::string& path : paths) {
      trades.push_back({path, path + "-new"});
      machine_.add_disk(path + "-new", size);
    }
    return trades;
  }

  testing::AssertionResult fully_protected() {
    const Health health = store_->health();
    if (health.can_lose_disks == 4 && health.can_lose_groups == 1) return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << "it can lose " << health.can_lose_disks << " disks or " << health.can_lose_groups << " groups";
  }

  /// The change leaves the pool as its forecast said.
  void expect_as_foretold(const Forecast& forecast) {
    settle();
    const Health health = store_->health();
    EXPECT_EQ(health.code, forecast.after.code);
    EXPECT_EQ(health.disks.size(), forecast.after.disks.size());
    EXPECT_EQ(health.can_lose_disks, forecast.after.can_lose_disks);
    EXPECT_EQ(health.can_lose_groups, forecast.after.can_lose_groups);
    EXPECT_EQ(store_->space().total, forecast.capacity);
    // The disks' catalogs grow meanwhile.
    EXPECT_NEAR(static_cast<double>(store_->space().free), static_cast<double>(forecast.bytes_free), kMiB);
  }
};

/// One run for each of several points at which the power is cut.
class TradeCutShort : public HarmlessCommands, public testing::WithParamInterface<std::uint64_t> {};

TEST_F(HarmlessCommands, AWorkingDiskIsCopiedAndLeavesLast) {
  store_some(3);
  std::uint64_t steps = 0;
  const RebuildReport report = must(store_->replace(trades_of({disks_[0]}), [&](const Progress&) {
    ++steps;
    EXPECT_TRUE(fully_protected());
    return true;
  }));
  EXPECT_GE(steps, 6U);
  EXPECT_EQ(report.bytes_written, 6 * kChunk);
  ASSERT_EQ(report.sources.size(), 1U);
  EXPECT_EQ(report.sources[0].path, disks_[0]);
  EXPECT_EQ(report.sources[0].bytes, 6 * kChunk);
  EXPECT_THAT(machine_.device(disks_[0]).files(), testing::IsEmpty());
  EXPECT_EQ(store_->health().disks.size(), 18U);
  expect_sound();
}

TEST_P(TradeCutShort, LeavesFullProtectionAndGoesOn) {
  store_some(2);
  const auto trades = trades_of({disks_[0], disks_[7]});
  machine_.cut_power_at_write(GetParam());
  std::ignore = store_->replace(trades, [&](const Progress&) { return machine_.running(); });
  ASSERT_FALSE(machine_.running());
  crash();
  reopen();
  EXPECT_TRUE(fully_protected());

  // And it is no empty word: the new disks go, with as many others as make four.
  const Paths lost{trades[0].with, trades[1].with, disks_[1], disks_[8]};
  unplug(lost);
  reopen(Access::kRead);
  EXPECT_TRUE(all_intact());
  plug(lost);

  reopen();
  must(store_->replace(trades, {}));
  EXPECT_EQ(store_->health().disks.size(), 18U);
  EXPECT_EQ(disk(trades[1].with).bytes_stored, 4 * kChunk);
  expect_sound();
}

INSTANTIATE_TEST_SUITE_P(AtWrite, TradeCutShort, testing::Range<std::uint64_t>(1, 290, 11));

TEST_F(HarmlessCommands, ATradeIsFinishedFromTheOthersIfTheOldDiskDies) {
  store_some(3);
  must(store_->replace(trades_of({disks_[0]}), [&](const Progress& progress) {
    if (progress.done == kChunk) machine_.device(disks_[0]).wipe();
    return true;
  }));
  expect_sound();
}

TEST_F(HarmlessCommands, ADiskThatWasLeftBehindForAMomentIsCopiedToo) {
  store_some(2);
  machine_.device(disks_[0]).set_delay(std::chrono::seconds(2));
  store("late", kStripe);
  machine_.device(disks_[0]).set_delay({});
  ASSERT_EQ(disk(disks_[0]).trouble, Trouble::kSlow);
  const Forecast forecast = must(store_->forecast_replace(trades_of({disks_[0]}), false));
  EXPECT_EQ(forecast.bytes_moved, 5 * kChunk);
  EXPECT_EQ(must(store_->replace(trades_of({disks_[0]}), {})).bytes_copied, 5 * kChunk);
  expect_sound();
}

TEST_F(HarmlessCommands, AGroupThatIsTradedNeverHoldsHalfOfTheVotes) {
  store_some(2);
  std::vector<Progress> steps;
  must(store_->replace(trades_of(groups_[1]), [&](const Progress& progress) {
    const std::vector<DiskHealth> disks = store_->health().disks;
    EXPECT_LT(2 * static_cast<std::size_t>(std::ranges::count(disks, 1U, &DiskHealth::group)), disks.size());
    steps.push_back(progress);
    return true;
  }));
  for (const Progress& step : steps) {
    EXPECT_EQ(step.phase, "copy");
    EXPECT_EQ(step.total, 6 * 4 * kChunk);
  }
  EXPECT_TRUE(std::ranges::is_sorted(steps, {}, &Progress::done));
  EXPECT_EQ(steps.back().done, steps.back().total);
  EXPECT_EQ(store_->health().disks.size(), 18U);
  expect_sound();
}

TEST_F(HarmlessCommands, ADeadDiskIsRebuiltBeforeAWorkingOneIsCopiedEachWithItsOwnTotal) {
  store_some(2);
  unplug({disks_[7]});
  std::vector<std::string_view> phases;
  must(store_->replace(trades_of({disks_[0], disks_[7]}), [&](const Progress& progress) {
    if (phases.empty() || phases.back() != progress.phase) phases.push_back(progress.phase);
    EXPECT_EQ(progress.total, 4 * kChunk);
    return true;
  }));
  EXPECT_THAT(phases, testing::ElementsAre("rebuild", "copy"));
  expect_sound();
}

TEST_F(HarmlessCommands, AnOpenObjectIsSealedAndCopiedToo) {
  begin("log");
  must(append(kStripe + 5));
  must(store_->replace(trades_of({disks_[0]}), {},
                       [&] { return writer_ ? std::exchange(writer_, nullptr)->seal() : Status(); }));
  EXPECT_EQ(store_->health().disks.size(), 18U);
  expect_sound();
}

TEST_F(HarmlessCommands, ADiskThatIsTooSmallIsRefusedBeforeAnyChange) {
  store_some(20);
  unplug({disks_[7]});
  settle();
  settle();
  for (const std::string& old : {disks_[0], disks_[7]}) {
    std::vector<Replacement> both = trades_of({old == disks_[0] ? disks_[7] : disks_[0]});
    both.push_back(trades_of({old}, 40 * kChunk).front());
    const std::uint64_t writes = machine_.writes();
    EXPECT_THAT(store_->replace(both, {}), FailsWith(ENOSPC, old + "-new is too small"));
    EXPECT_THAT(store_->forecast_replace(both, false), FailsWith(ENOSPC, old + "-new is too small"));
    EXPECT_EQ(machine_.writes(), writes);
  }
}

TEST_F(HarmlessCommands, ADiskWithNoRoomForAShardIsNotAdded) {
  machine_.add_disk("/tiny", 300 * kKiB);
  EXPECT_THAT(store_->change_shape({.add = {"/tiny"}, .group = 0}, {}),
              FailsWith(ENOSPC, "/tiny is too small"));
  EXPECT_FALSE(machine_.device("/tiny").label());
}

TEST_F(HarmlessCommands, AFullPoolTakesDisksOfTheSameSize) {
  constexpr std::uint64_t kSize = 2 * kMiB;
  for (const std::string& path : disks_) machine_.device(path).set_capacity(kSize);
  settle();
  while (store_->space().free > 0) store(fmt::format("object {}", contents_.size()), kStripe);
  unplug({disks_[7]});
  must(store_->replace(trades_of({disks_[0], disks_[7]}, kSize), {}));
  expect_sound();
}

TEST_F(HarmlessCommands, AForecastOfAReplacementWritesNothingAndComesTrue) {
  store_some(4);
  unplug({disks_[7], disks_[13]});
  const auto trades = trades_of({disks_[0], disks_[7]}, kGiB / 2);
  reopen(Access::kRead);
  const std::uint64_t writes = machine_.writes();
  const Forecast forecast = must(store_->forecast_replace(trades, false));
  EXPECT_EQ(machine_.writes(), writes);
  EXPECT_EQ(forecast.bytes_moved, 8 * kChunk);
  EXPECT_EQ(forecast.bytes_rebuilt, 8 * kChunk);
  EXPECT_EQ(forecast.after.can_lose_disks, 3U);
  EXPECT_EQ(std::ranges::count_if(forecast.disks, &Forecast::Shift::leaves), 2);

  reopen();
  EXPECT_EQ(must(store_->replace(trades, {})).bytes_written, 16 * kChunk);
  expect_as_foretold(forecast);
}

TEST_F(HarmlessCommands, AForecastOfAReshapingWritesNothingAndComesTrue) {
  store_some(8);
  machine_.add_disk("/spare");
  const std::vector<ShapeChange> changes{{.add = {"/spare"}, .group = 0},
                                         {.remove = {disks_[2]}},
                                         {.code = must(codec::parse_spec("lccr-split:3+1+2"))}};
  for (const ShapeChange& change : changes) {
    settle();
    const std::uint64_t writes = machine_.writes();
    const Forecast forecast = must(store_->forecast_shape(change));
    EXPECT_EQ(machine_.writes(), writes);
    must(store_->change_shape(change, {}));
    const auto moved = static_cast<double>(must(store_->reshape({}, {})));
    EXPECT_GT(moved, 0);
    EXPECT_NEAR(static_cast<double>(forecast.bytes_moved), moved, moved / 10);
    expect_as_foretold(forecast);
  }
  EXPECT_THAT(store_->forecast_shape({.remove = {disks_[8]}}),
              FailsWith(EINVAL, "would be left with 5 disks"));
}

TEST_F(HarmlessCommands, AnAbsentDiskThatHoldsNothingCanBeRemovedThoughAnotherIsAbsent) {
  machine_.add_disk("/spare");
  must(store_->change_shape({.add = {"/spare"}, .group = 0}, {}));
  unplug({"/spare"});
  settle();
  store_some(2);
  unplug({disks_[0]});
  settle();
  must(store_->change_shape({.remove = {"/spare"}}, {}));
  EXPECT_EQ(must(store_->reshape({}, {})), 0U);
  EXPECT_EQ(store_->health().disks.size(), 18U);
}

TEST(ShapeChange, IsRefusedIfLessOfTheToleranceCanBeProven) {
  sim::SimEnvironment machine(1);
  const std::vector<Paths> groups = machine.add_groups(4, 12);
  const std::vector<unsigned> sizes{12, 12, 12};
  const codec::Spec spec = must(codec::parse_spec("lccr-split:6+3+3"));
  must(create_pool(machine, must(codec::fit(spec, sizes)), std::span(groups).first(3)));
  const auto store = must(Store::open(machine, {.locations = groups[0]}));

  EXPECT_THAT(store->change_shape({.add = groups[3]}, {}), FailsWith(EINVAL, "is proven only to survive"));
  EXPECT_FALSE(machine.device(groups[3][0]).label());
  EXPECT_FALSE(must(store->forecast_shape({.add = groups[3], .code = spec})).after.exact);
}

}  // namespace
}  // namespace lccr::backend
