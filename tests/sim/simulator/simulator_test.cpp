// A short batch of what scripts/simulate runs at length.
#include <gtest/gtest.h>

#include <algorithm>

#include "tests/sim/simulator/planted_bug.h"
#include "tests/sim/simulator/reshaping.h"
#include "tests/sim/simulator/run.h"
#include "tests/sim/simulator/story.h"
#include "tests/sim/simulator/sweep.h"

namespace lccr::sim {
namespace {

Outcome tell(std::uint64_t seed, Bug bug = Bug::kNone, decltype(&run_story) story = run_story) {
  const Run run([&](Journal& journal) {
    plant(bug);
    story(seed, journal);
  });
  return run.finish();
}

constexpr std::uint64_t kSeedsInCase = 25;
using Seeds = testing::TestWithParam<std::uint64_t>;

TEST_P(Seeds, KeepEveryPromise) {
  for (std::uint64_t seed = GetParam(); seed < GetParam() + kSeedsInCase; ++seed) {
    EXPECT_EQ(tell(seed).reason, "") << "scripts/simulate --replay " << seed;
  }
}

INSTANTIATE_TEST_SUITE_P(Simulator, Seeds, testing::Range<std::uint64_t>(1, 101, kSeedsInCase),
                         testing::PrintToStringParamName());

TEST(Simulator, ReplaysASeedExactly) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const std::size_t fingerprint = tell(seed).fingerprint;
    EXPECT_NE(fingerprint, 0U);
    EXPECT_EQ(tell(seed).fingerprint, fingerprint) << "seed " << seed;
  }
}

TEST(Simulator, SurvivesAPowerCutAtEveryWrite) {
  const Shape& shape = *std::ranges::find(plain_shapes(), "msr:2+1", &Shape::code);
  const std::uint64_t writes = count_sweep_writes(shape);
  ASSERT_GT(writes, 100U);
  for (std::uint64_t write = 1; write <= writes; ++write) {
    const sim::Run run([&](Journal& journal) { cut_sweep_at(shape, write, journal); });
    EXPECT_EQ(run.finish().reason, "") << "scripts/simulate --sweep " << shape.code << " --replay " << write;
  }
}

TEST(Simulator, GrowsConvertsAndTradesADiskWithACrashInEachStep) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    const sim::Run run([&](Journal& journal) { grow_convert_and_trade(seed, journal); });
    EXPECT_EQ(run.finish().reason, "") << "seed " << seed;
  }
}

TEST(Simulator, RepairsAnIndexThatHasLostATable) {
  for (std::uint64_t seed = 1; seed <= 25; ++seed) {
    EXPECT_EQ(tell(seed, Bug::kNone, run_story_of_a_lost_table).reason, "") << "seed " << seed;
  }
}

/// A crash does not count: the simulator's own checks must see it.
bool is_caught(Bug bug, decltype(&run_story) story = run_story) {
  for (std::uint64_t seed = 1; seed <= 100; ++seed) {
    if (tell(seed, bug, story).ending == Ending::kBrokePromise)
      return tell(seed, Bug::kNone, story).ending == Ending::kPassed;
  }
  return false;
}

TEST(Simulator, CatchesASkippedFlush) { EXPECT_TRUE(is_caught(Bug::kSkippedFlush)); }
TEST(Simulator, CatchesASkippedChecksum) { EXPECT_TRUE(is_caught(Bug::kSkippedChecksum)); }
TEST(Simulator, CatchesAScanThatSkipsATable) {
  EXPECT_TRUE(is_caught(Bug::kSkippedTable, run_story_of_a_lost_table));
}
TEST(Simulator, CatchesAStaleCatalog) { EXPECT_TRUE(is_caught(Bug::kStaleCatalog)); }
TEST(Simulator, CatchesARosyStatus) { EXPECT_TRUE(is_caught(Bug::kRosyStatus)); }

}  // namespace
}  // namespace lccr::sim
