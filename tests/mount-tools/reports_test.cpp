#include "mount-tools/reports/reports.h"

#include <gmock/gmock.h>

#include "tests/mount-tools/example_health.h"
#include "tests/mount/support/json.h"

namespace lccr::tools {
namespace {

using backend::DiskState;
using backend::PoolState;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;

class StatusReports : public testing::Test {
 protected:
  void set(DiskState state, std::initializer_list<std::size_t> disks) {
    for (const std::size_t disk : disks) shown.health.disks.at(disk).state = state;
    shown.health.state = PoolState::kDegraded;
  }

  StatusReport shown{
      .health = example_health("/d"), .opener = {.mount_point = "/my pool"}, .target = "/my pool"};
};

TEST_F(StatusReports, OfAHealthyPoolSuggestNothing) {
  const std::string text = as_text(shown);
  EXPECT_THAT(text, HasSubstr("the loss of any 3 disks, or of any 1 whole group\n"));
  EXPECT_THAT(text, HasSubstr("0[UU] - 1[UU] - 2[UU] - back to 0\n"));
  EXPECT_THAT(text, EndsWith("2  online      /d/c1\n"));
}

TEST_F(StatusReports, SuggestRemovingOnlyTheEmptyDisksThatTheCodeCanSpare) {
  shown.health.code = "msr:3+2";
  shown.health.bytes_stored = 1;
  for (backend::DiskHealth& disk : shown.health.disks) disk.group = 0;
  set(DiskState::kMissing, {0, 1});
  EXPECT_THAT(as_text(shown), HasSubstr("lccrfs remove '/my pool' /d/a0\n"));
  shown.health.code = "msr:4+2";
  EXPECT_THAT(as_text(shown), Not(HasSubstr("lccrfs remove")));
}

TEST_F(StatusReports, NameTheNextCommandForEachKindOfTrouble) {
  set(DiskState::kOffline, {0});
  set(DiskState::kMissing, {2, 3});
  set(DiskState::kFailed, {5});
  const std::string text = as_text(shown);
  EXPECT_THAT(text, HasSubstr("0[OU] - 1[__] - 2[UF]"));
  EXPECT_THAT(text, HasSubstr("lccrfs online '/my pool' /d/a0\n"));
  EXPECT_THAT(text, HasSubstr("lccrfs replace '/my pool' --group 1\n"));
  EXPECT_THAT(text, HasSubstr("lccrfs replace '/my pool' /d/c1 --with DIR...\n"));
}

TEST_F(StatusReports, SuggestForceOnThePoolFileAndSayWhatItCosts) {
  set(DiskState::kMissing, {0, 2, 4});
  shown.health.majority = false;
  shown.opener.pool_file = "/etc/tank.toml";
  EXPECT_THAT(as_text(shown), HasSubstr("lccrfs replace /etc/tank.toml /d/a0 /d/b0 /d/c0 --force\n"));
  shown.health.state = PoolState::kFailed;
  EXPECT_THAT(as_text(shown), testing::AllOf(HasSubstr("give up the data that needs them"),
                                             EndsWith("lccrfs check /etc/tank.toml --repair\n")));
}

TEST_F(StatusReports, SuggestNoNewDiskAndNoForceForWhatIsNoDisksFault) {
  using backend::Trouble;
  set(DiskState::kFailed, {0, 1, 2, 3});
  shown.health.state = PoolState::kFailed;
  shown.health.majority = false;
  for (const auto& [trouble, words] : {std::pair{Trouble::kDenied, "chown"},
                                       {Trouble::kReadOnly, "read-only"},
                                       {Trouble::kShortage, "LimitNOFILE"},
                                       {Trouble::kFull, "make room"}}) {
    for (std::size_t i = 0; i < 4; ++i) shown.health.disks[i].trouble = trouble;
    EXPECT_THAT(as_text(shown), testing::AllOf(HasSubstr(words), Not(HasSubstr("lccrfs replace"))));
    EXPECT_EQ(e2e::Json(as_json(shown)).text("disks/0/cause"), name_of(trouble));
  }
}

TEST_F(StatusReports, CallNoSuspendedMountHealthyOrWritable) {
  shown.opener.suspended = "another opener has the pool";
  shown.opener.lost_changes = {.time = 5, .files = 2};
  const e2e::Json json(as_json(shown));
  EXPECT_EQ(json.text("state"), "degraded");
  EXPECT_FALSE(json.flag("writable"));
  EXPECT_EQ(json.number("lost_changes/files"), 2U);
  EXPECT_THAT(as_text(shown), testing::AllOf(HasSubstr(shown.opener.suspended), HasSubstr("to 2 files")));
}

TEST_F(StatusReports, KeepNamesAsText) {
  const std::string odd = "/a\"\n\x1b[2Jé";
  shown.losses.report.files = {odd, "/caf\xe9"};
  shown.health.disks[0].path = odd;
  set(DiskState::kMissing, {0});
  EXPECT_THAT(as_text(shown), Not(HasSubstr("\x1b")));
  EXPECT_THAT(as_text(shown), HasSubstr("  /a\"\\x0a\\x1b[2Jé\n"));

  const e2e::Json json(as_json(shown));
  EXPECT_THAT(json.texts("damaged_files"), testing::ElementsAre(odd, "/caf\\xe9"));
  EXPECT_EQ(json.text("disks/0/path"), odd);
}

TEST_F(StatusReports, CallNoPoolHealthyThatHasLostData) {
  shown.losses.report.files = {"/a"};
  EXPECT_EQ(e2e::Json(as_json(shown)).text("state"), "failed");
  set(DiskState::kMissing, {0});
  EXPECT_THAT(as_text(shown),
              testing::AllOf(HasSubstr("failed: some data is lost"), HasSubstr("lccrfs replace")));
}

TEST_F(StatusReports, SayWhenTheIndexIsDamaged) {
  shown.losses.report.index = true;
  shown.opener.pool_file = "/etc/tank.toml";
  EXPECT_THAT(as_text(shown), HasSubstr("Part of the index is lost"));
  EXPECT_THAT(as_text(shown), EndsWith("unmount and run:\n  lccrfs check /etc/tank.toml --repair\n"));
  EXPECT_TRUE(e2e::Json(as_json(shown)).flag("damaged_index"));
}

TEST(ReplaceReports, AddUpWhatWasReadFromWhom) {
  const ReplaceReport rebuilt{
      .disks = 1,
      .rebuild = {.sources = {{"/d/a0", 0, 100}, {"/d/a1", 0, 100}, {"/d/c0", 2, 100}}, .bytes_written = 200},
      .health = example_health("/d")};
  EXPECT_THAT(as_text(rebuilt), HasSubstr("from 3 disks in 2 groups, 1.50 bytes for each byte rebuilt"));
  const e2e::Json json(as_json(rebuilt));
  EXPECT_EQ(json.number("bytes_read"), 300U);
  EXPECT_EQ(json.number("bytes_written"), 200U);
  EXPECT_EQ(json.number("disks_read"), 3U);
  EXPECT_EQ(json.number("groups_read"), 2U);
}

}  // namespace
}  // namespace lccr::tools
