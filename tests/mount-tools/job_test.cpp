#include "mount-tools/service/job.h"

#include <gmock/gmock.h>

#include "mount-tools/daemon/scrub_schedule.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

TEST(Throttle, RestsForWhatTheRateLeavesOfAStep) {
  const Throttle throttle{.rate = 4 * kMiB};
  EXPECT_EQ(throttle.rest_after(kMiB, 50ms, false), 200ms);
  EXPECT_EQ(throttle.rest_after(kMiB, 1s, true), 0s);
  EXPECT_EQ(Throttle().rest_after(kGiB, 1ms, true), 0s);
}

TEST(Throttle, YieldsNineTenthsOfTheTimeOnlyWhileOthersWork) {
  const Throttle throttle{.yields = true};
  EXPECT_EQ(throttle.rest_after(kMiB, 10ms, true), 90ms);
  EXPECT_EQ(throttle.rest_after(kMiB, 10ms, false), 0s);
  EXPECT_EQ(throttle.rest_after(kMiB, 30s, true), 2s);
}

TEST(Job, IsOnTheBoardFromItsFirstStepAndEndsItsRestWhenTheCallerGoes) {
  JobBoard board;
  int looks = 0;
  const Caller caller{.waiting = [&] { return ++looks < 3; }};
  {
    Job job(board, "scrub", caller, {.rate = 1});
    EXPECT_THAT(board.jobs(), testing::IsEmpty());
    EXPECT_TRUE(job.step({.done = kGiB, .total = 4 * kGiB}));  // an earlier run's work costs no rest
    ASSERT_EQ(board.jobs().size(), 1U);
    EXPECT_EQ(board.jobs()[0].describe(), "scrub: 25% of 4.0 GiB");
    EXPECT_FALSE(job.step({.done = 2 * kGiB, .total = 4 * kGiB}));
  }
  EXPECT_THAT(board.jobs(), testing::IsEmpty());
}

TEST(Job, GoesByTheNameOfEachPhaseFromItsFirstStep) {
  JobBoard board;
  const Caller caller{.waiting = [] { return true; }};
  Job job(board, "rebuild", caller);
  job.step({.done = kGiB, .total = kGiB, .phase = "check"});
  EXPECT_EQ(board.jobs().at(0).describe(), "check: 100% of 1.0 GiB");
  job.step({.done = kGiB, .total = 4 * kGiB, .phase = "copy"});
  EXPECT_EQ(board.jobs().at(0).describe(), "copy: 25% of 4.0 GiB");
}

TEST(Job, ShowsRateAndTimeLeft) {
  const JobProgress progress{.name = "rebuild", .done = kGiB, .total = 4 * kGiB, .rate = 32 * kMiB};
  EXPECT_EQ(progress.describe(), "rebuild: 25% of 4.0 GiB, 32.0 MiB/s, 1 min 36 s left");
  EXPECT_EQ(JobProgress{.name = "repair"}.describe(), "repair: 0% of 0 B");
}

TEST(ScrubSchedule, CountsFromTheLastScrubThatFinished) {
  backend::Health health;
  EXPECT_TRUE(scrub_is_due(health, 100s, 1000s));
  health.last_scrub = backend::ScrubRecord{.finished = 1000};
  EXPECT_FALSE(scrub_is_due(health, 100s, 1099s));
  EXPECT_TRUE(scrub_is_due(health, 100s, 1100s));
  EXPECT_TRUE(scrub_is_due(health, 100s, 999s)) << "a date in the future must not put scrubs off";
  health.unfinished_scrub = backend::ScrubRecord{};
  EXPECT_TRUE(scrub_is_due(health, 100s, 1001s));
}

}  // namespace
}  // namespace lccr::tools
