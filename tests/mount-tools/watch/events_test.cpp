#include "mount-tools/watch/events.h"

#include <gmock/gmock.h>

#include <algorithm>

#include "tests/mount-tools/example_health.h"

namespace lccr::tools {
namespace {

using backend::DiskState;
using backend::PoolState;
using testing::ElementsAre;
using testing::IsEmpty;

class Events : public testing::Test {
 protected:
  Events() {
    for (std::size_t i = 0; i < health.disks.size(); ++i) health.disks[i].id = numbered(i);
  }

  static backend::DiskId numbered(std::size_t number) {
    return backend::DiskId::parse(fmt::format("{:032x}", number + 1)).value();
  }

  std::vector<std::string> look() {
    events = finder_.look(health, damage, now);
    std::vector<std::string> names(events.size());
    std::ranges::transform(events, names.begin(), &Event::name);
    return names;
  }

  std::vector<std::string> look_with(DiskState disk) {
    health.disks.at(3).state = disk;
    health.state = disk == DiskState::kOnline ? PoolState::kHealthy : PoolState::kDegraded;
    return look();
  }

  backend::Health health = example_health("/d");
  std::vector<backend::Damage> damage;
  Instant now;
  std::vector<Event> events;

 private:
  EventFinder finder_;
};

TEST_F(Events, ASoundPoolAndItsOldScrubAreNoNews) {
  health.last_scrub = {.finished = 5};
  EXPECT_THAT(look(), IsEmpty());
  EXPECT_THAT(look(), IsEmpty());
}

TEST_F(Events, TellOfTheEndOfAReshapingAndOfHealing) {
  look();
  health.reshaping = true;
  health.disks.push_back({.id = numbered(99), .state = DiskState::kOnline});
  EXPECT_THAT(look(), IsEmpty());
  health.reshaping = false;
  EXPECT_THAT(look(), ElementsAre("reshape_finished"));

  health.disks.at(3).bytes_stored = 1;
  look_with(DiskState::kMissing);
  health.disks.at(3).bytes_stored = 0;
  EXPECT_THAT(look(), ElementsAre("repair_finished"));
}

TEST_F(Events, FollowADiskThatFailsReturnsAndCatchesUp) {
  look();
  EXPECT_THAT(look_with(DiskState::kFailed), ElementsAre("disk_failed", "pool_degraded"));
  EXPECT_THAT(events.front().fields, testing::IsSupersetOf({"LCCRFS_EVENT=disk_failed", "LCCRFS_DISK=/d/b1",
                                                            "LCCRFS_GROUP=1", "LCCRFS_STATE=degraded"}));
  EXPECT_THAT(look(), IsEmpty());
  EXPECT_THAT(look_with(DiskState::kMissing), ElementsAre("disk_missing"));
  EXPECT_THAT(look_with(DiskState::kRebuilding), ElementsAre("disk_returned"));
  EXPECT_THAT(look_with(DiskState::kOnline), ElementsAre("repair_finished", "pool_healthy"));
  EXPECT_THAT(look(), IsEmpty());
}

TEST_F(Events, SayNothingOfADiskThatIsLeftBehindForAMoment) {
  look();
  health.disks.at(3).trouble = backend::Trouble::kSlow;
  EXPECT_THAT(look_with(DiskState::kRebuilding), IsEmpty());
  health.disks.at(3).trouble = backend::Trouble::kNone;
  EXPECT_THAT(look(), IsEmpty());
  EXPECT_THAT(look_with(DiskState::kOnline), IsEmpty());

  health.disks.at(3).trouble = backend::Trouble::kSlow;
  EXPECT_THAT(look_with(DiskState::kRebuilding), IsEmpty());
  now += EventFinder::kGraceForSlowDisks;
  EXPECT_THAT(look(), ElementsAre("pool_degraded"));
}

TEST_F(Events, TellOnceOfAnUnreliableDiskAndOfADroppedTail) {
  health.disks.at(3).unreliable = true;
  health.dropped_tails = {{"log", 7}};
  EXPECT_THAT(look(), ElementsAre("disk_unreliable", "tail_dropped"));
  EXPECT_THAT(events.front().fields, testing::Contains("LCCRFS_DISK=/d/b1"));
  EXPECT_THAT(look(), IsEmpty());
}

TEST_F(Events, TellWhatIsWrongFromTheStart) {
  damage = {{.size = 1}};
  EXPECT_THAT(look_with(DiskState::kOffline), ElementsAre("disk_offline", "data_lost", "pool_degraded"));
}

TEST_F(Events, TellOfARepairThatBeganAndEndedBetweenTwoLooks) {
  look_with(DiskState::kMissing);
  EXPECT_THAT(look_with(DiskState::kOnline), ElementsAre("disk_returned", "repair_finished", "pool_healthy"));
  health.disks.at(3).id = numbered(9);  // replaced
  EXPECT_THAT(look(), ElementsAre("repair_finished"));
}

TEST_F(Events, DoNotCallARepairFinishedWhoseDiskWentAway) {
  look_with(DiskState::kRebuilding);
  EXPECT_THAT(look_with(DiskState::kMissing), ElementsAre("disk_missing"));
  EXPECT_THAT(look(), IsEmpty());
}

TEST_F(Events, GiveTheCountsOfAScrub) {
  look();
  health.last_scrub = {.finished = 9, .repaired = 2};
  EXPECT_THAT(look(), ElementsAre("scrub_finished"));
  EXPECT_EQ(events.front().severity, Severity::kWarning);
  EXPECT_THAT(events.front().fields, testing::IsSupersetOf({"LCCRFS_REPAIRED=2", "LCCRFS_UNRECOVERABLE=0"}));
}

TEST_F(Events, PutOffAFurtherLossButNeverDropIt) {
  damage = {{.offset = 0, .size = 1}};
  EXPECT_THAT(look(), ElementsAre("data_lost"));
  damage.push_back({.offset = 9, .size = 1});
  EXPECT_THAT(look(), IsEmpty());
  now += EventFinder::kBetweenLosses;
  EXPECT_THAT(look(), ElementsAre("data_lost"));

  now += EventFinder::kBetweenLosses;
  damage.pop_back();  // its file was deleted
  EXPECT_THAT(look(), IsEmpty());
}

}  // namespace
}  // namespace lccr::tools
