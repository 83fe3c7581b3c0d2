#include "mount-tools/service/members.h"

#include <gmock/gmock.h>
#include <unistd.h>

#include "tests/mount-tools/example_health.h"
#include "tests/mount-tools/refusal.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/scratch.h"

namespace lccr::tools {
namespace {

class Members : public testing::Test {
 protected:
  Members() {
    for (const char* name : {"a0", "a1", "b0", "b1", "c0", "c1", "x", "y"}) e2e::make_directory(at(name));
    for (const backend::DiskHealth& disk : health.disks) e2e::write_whole(disk.path + "/label", "");
  }

  [[nodiscard]] std::string at(const std::string& name) const { return scratch.path(name); }

  /// As "b0>x b1>y ", or why not.
  [[nodiscard]] std::string pairs(const Request& request) const {
    const auto planned = plan_replacements(health, request);
    if (!planned) return refusal(planned);
    std::string text;
    const std::size_t prefix = scratch.path().size() + 1;
    for (const auto& [disk, with] : *planned) text += disk.substr(prefix) + ">" + with.substr(prefix) + " ";
    return text;
  }

  const e2e::Scratch scratch;
  backend::Health health = example_health(scratch.path());
};

TEST_F(Members, AreFoundThroughLinksAndCountOnce) {
  ASSERT_EQ(::symlink("b1", at("link").c_str()), 0);
  EXPECT_THAT(find_members(health, std::vector{at("link"), at("b1")}).value(),
              testing::ElementsAre(at("b1")));
  EXPECT_THAT(refusal(find_members(health, std::vector{at("x")})), testing::HasSubstr("not a disk"));
}

TEST_F(Members, ArePairedWithTheirOwnPathsUnlessOthersAreGiven) {
  EXPECT_EQ(pairs({.disks = {at("c1"), at("a0")}}), "c1>c1 a0>a0 ");
  EXPECT_EQ(pairs({.disks = {at("c1"), at("a0")}, .with = {at("x"), at("y")}}), "c1>x a0>y ");
  EXPECT_EQ(pairs({.group = 1}), "b0>b0 b1>b1 ");
  EXPECT_EQ(pairs({.group = 1, .with = {at("x"), at("y")}}), "b0>x b1>y ");
}

TEST_F(Members, ThatWereSwappedAlreadyArePairedSoThatTheSameCommandGoesOn) {
  health.disks[3].path = at("x");
  EXPECT_EQ(pairs({.disks = {at("b1")}, .with = {at("x")}}), "b1>x ");
  EXPECT_EQ(pairs({.group = 1, .with = {at("x"), at("y")}}), "b0>y x>x ");
}

TEST_F(Members, ThatAreStillBeingCopiedArePairedWithTheirSuccessors) {
  health.disks[2].leaving = true;
  health.disks.insert(health.disks.begin() + 4,
                      {.path = at("x"), .group = 1, .state = backend::DiskState::kOnline});
  EXPECT_EQ(pairs({.group = 1, .with = {at("x"), at("y")}}), "b1>y b0>x ");
}

TEST_F(Members, CannotShareOnePlace) {
  EXPECT_THAT(pairs({.disks = {at("a0"), at("a0")}}), testing::HasSubstr("twice"));
  EXPECT_THAT(pairs({.group = 0, .with = {at("x"), at("x")}}), testing::HasSubstr("twice"));
  EXPECT_THAT(pairs({.group = 0, .with = {at("a0"), at("a0")}}), testing::HasSubstr("twice"));
}

}  // namespace
}  // namespace lccr::tools
