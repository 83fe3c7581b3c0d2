#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using testing::ContainsRegex;

std::string plan(const Words& arguments) { return must_run(Words{program(), "plan"} + arguments); }

TEST(PlanCommand, DescribesOneCodeInJson) {
  const std::string text = plan({"--code", "LCCR:2+2+2", "--groups", "6", "--json"});
  const Json json(text);
  EXPECT_EQ(json.text("code"), "lccr:2+2+2");
  EXPECT_EQ(json.number("disks"), 36U);
  EXPECT_EQ(json.number("can_lose_disks"), 4U);
  EXPECT_EQ(json.number("can_lose_groups"), 2U);
  EXPECT_TRUE(json.flag("exact"));
  EXPECT_EQ(json.number("group_repair_groups"), 3U);
  EXPECT_EQ(json.number("paper/can_lose_disks"), 6U);
  EXPECT_THAT(text, HasSubstr("\"overhead\": 3.0"));
  EXPECT_THAT(text, HasSubstr("\"disk_repair_reads\": 1.66"));
}

TEST(PlanCommand, DoesNotCountTheGroupOfGlobalParities) {
  EXPECT_EQ(Json(plan({"--code", "msr-local:2+2+2", "--groups", "3", "--json"})).number("disks"), 14U);
}

TEST(PlanCommand, ShowsThePapersValueOnlyWhereItDiffers) {
  const std::string text = plan({"--code", "lccr:2+2+2", "--groups", "3"});
  EXPECT_THAT(text, ContainsRegex("disks +4 +the paper says 6\n"));
  EXPECT_THAT(text, ContainsRegex("per byte of data +3\n"));
  EXPECT_THAT(text, ContainsRegex("5 disks +99.92% +8562 of 8568"));
}

TEST(PlanCommand, SaysWhenAGroupCannotBeLost) {
  EXPECT_THAT(plan({"--code", "lccr:4+2+2", "--groups", "3"}),
              HasSubstr("cannot survive the loss of a whole group"));
}

TEST(PlanCommand, ModelsACodeThatIsTooWideToMount) {
  const Json json(plan({"--code", "msr:16+4", "--groups", "1", "--json"}));
  EXPECT_FALSE(json.flag("exact"));
  EXPECT_FALSE(json.flag("mountable"));
  EXPECT_EQ(json.number("can_lose_disks"), 4U);
  EXPECT_TRUE(json.is_null("group_repair_groups"));
}

TEST(PlanCommand, ComparesTheCodesThatFit) {
  const Words layout{"--groups", "3", "--disks-per-group", "6"};
  EXPECT_THAT(plan(layout), testing::AllOf(HasSubstr("lccr-split:3+1+2 *"), HasSubstr("lccr:2+2+2"),
                                           HasSubstr("Reed-Solomon 12+6")));
  EXPECT_EQ(Json(plan(layout + Words{"--json"})).text("default"), "lccr-split:3+1+2");
}

TEST(PlanCommand, RefusesWhatMakesNoSense) {
  const std::pair<Words, std::string> cases[] = {
      {{}, "--groups"},
      {{"--groups", "3"}, "--disks-per-group"},
      {{"--groups", "0", "--code", "msr-local:2+2+2"}, "from 1 to 240"},
      {{"--groups", "4294967295", "--code", "msr-local:2+2+2"}, "from 1 to 240"},
      {{"--groups", "2", "--code", "lccr:2+2+2"}, "at least 3 groups"},
      {{"--groups", "3", "--code", "raid6"}, "unknown code"},
      {{"--groups", "3", "--code", "lccr:2+2+2", "--disks-per-group", "5"}, "needs 6 disks"},
      {{"--groups", "3", "--disks-per-group", "1"}, "at least 2 disks"},
      {{"--groups", "3", "--disks-per-group", "4294967295"}, "240"},
  };
  for (const auto& [arguments, words] : cases)
    EXPECT_TRUE(refused(lccrfs(Words{"plan"} + arguments), 2, {words}));
}

}  // namespace
}  // namespace lccr::e2e
