#include "codec/choice.h"

#include <gmock/gmock.h>

#include "codec/recipe.h"
#include "codec/tolerance.h"

namespace lccr::codec {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using GroupSizes = std::vector<unsigned>;

std::string chosen(const GroupSizes& sizes) { return to_string(fit(std::nullopt, sizes).value().spec); }

std::string refusal(const char* text, const GroupSizes& sizes) {
  const auto recipe = fit(text != nullptr ? std::optional(parse_spec(text).value()) : std::nullopt, sizes);
  return recipe ? "accepted" : recipe.error().message;
}

TEST(Choice, IsTheCheapestRingThatSurvivesAGroupAndRepairsLocally) {
  EXPECT_EQ(chosen({4, 4, 4}), "lccr-split:2+1+1");
  EXPECT_EQ(chosen({6, 6, 6}), "lccr-split:3+1+2");
  EXPECT_EQ(chosen({7, 7, 7, 7, 7}), "lccr-split:4+1+2");
}

TEST(Choice, OnOneGroupIsMsr) {
  EXPECT_EQ(chosen({2}), "msr:1+1");
  EXPECT_EQ(chosen({3}), "msr:2+1");
  EXPECT_EQ(chosen({6}), "msr:4+2");
  EXPECT_EQ(chosen({12}), "msr:10+2");
}

TEST(Choice, SurvivesAGroupOnAnyEqualGroups) {
  for (unsigned groups = 2; groups <= 6; ++groups) {
    for (unsigned size = 2; size <= 7; ++size) {
      const Code code = make_code(fit(std::nullopt, GroupSizes(groups, size)).value()).value();
      EXPECT_GE(tolerance(code, ChunkSet::full(code.chunks())).groups, 1) << groups << " x " << size;
    }
  }
}

TEST(Choice, TakesASmallerLastGroupForGlobalParities) { EXPECT_EQ(chosen({4, 4, 4, 2}), "msr-local:2+2+2"); }

TEST(Choice, SaysWhichSpecsWouldFit) {
  EXPECT_THAT(
      refusal("lccr:4+2+2", {6, 6, 6}),
      AllOf(HasSubstr("needs 3 groups of 8 disks"), HasSubstr("lccr:2+2+2"), HasSubstr("lccr-split:3+1+2")));
  EXPECT_THAT(refusal("lccr:2+2+2", {6, 6}), AllOf(HasSubstr("at least 3 groups"), HasSubstr("msr-local:")));
  EXPECT_THAT(refusal("lccr:2+2+2", {6}), HasSubstr("msr:4+2"));
  EXPECT_THAT(refusal("msr:4+2", {3, 3}), HasSubstr("exactly one group"));
  EXPECT_THAT(refusal("lccr:2+2+2", {6, 5, 6}), HasSubstr("No code fits groups of 6, 5, 6 disks"));
}

TEST(Choice, NamesTheLimitThatIsPassed) {
  EXPECT_THAT(refusal("msr:16+4", {20}), HasSubstr("with P = 4, R can be 1 to 8"));
  EXPECT_THAT(refusal("mbr:30+2", {32}), HasSubstr("with P = 2, R can be 1 to 21"));
  EXPECT_THAT(refusal("msr:2+9", {11}), HasSubstr("P can be at most 8"));
  EXPECT_THAT(refusal("lccr:2+2+2", GroupSizes(41, 6)), HasSubstr("at most 240"));
}

TEST(Choice, NeverSettlesForOneParityOnAWideGroup) {
  EXPECT_THAT(refusal(nullptr, {13}), AllOf(HasSubstr("three or more groups"), HasSubstr("msr:12+1")));
}

TEST(Choice, RefusesGroupsThatHoldNoCode) {
  for (const GroupSizes& sizes : {GroupSizes{}, {0}, {1}, {1, 1, 1}, {6, 0}, {~0U}, {6, ~0U}}) {
    EXPECT_THAT(refusal(nullptr, sizes), HasSubstr("No code fits"));
  }
}

}  // namespace
}  // namespace lccr::codec
