// Every family on real mounts, against what `lccrfs plan` says of it.
#include <algorithm>

#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

class Codes : public MountTest {
 protected:
  void store(const Shape& shape) {
    create(shape);
    mount();
    tree.add_small("small", 20);
    // Enough to outweigh the index, whose short stripes are read in whole pages.
    tree.add("large", 12 * kMiB);
    unmount();
  }

  void expect_readable_without(const Words& disks) {
    SCOPED_TRACE("without " + testing::PrintToString(disks));
    take_away(disks);
    mount("ro");
    EXPECT_THAT(tree.differences(), IsEmpty());
    unmount();
    bring_back(disks);
  }

  Json rebuild(const Words& disks) {
    wipe(disks);
    return Json(must_run(Words{program(), "replace", pool_file, "--json"} + disks));
  }

  Json scrub() { return Json(must_run({program(), "scrub", pool_file, "--json"})); }

  void expect_sound() {
    EXPECT_EQ(status().text("state"), "healthy");
    const Json report = scrub();
    EXPECT_EQ(report.number("repaired"), 0U);
    EXPECT_EQ(report.number("unrecoverable"), 0U);
  }
};

struct Claim {
  std::string code;
  std::vector<unsigned> groups;
  unsigned can_lose_disks;
  unsigned can_lose_groups;
  double disk_repair_reads;

  friend std::ostream& operator<<(std::ostream& out, const Claim& claim) { return out << claim.code; }
};

class EachFamily : public Codes, public testing::WithParamInterface<Claim> {
 protected:
  const Claim& claim = GetParam();
};

TEST_P(EachFamily, SurvivesWhatItClaims) {
  store({claim.code, claim.groups});
  EXPECT_EQ(status().number("can_lose_disks"), claim.can_lose_disks);
  EXPECT_EQ(status().number("can_lose_groups"), claim.can_lose_groups);

  // Disks from one group, from two that meet, and from all over.
  const Words disks = all_disks();
  const std::pair<std::size_t, std::size_t> runs[] = {{0, 1}, {claim.groups[0] - 2, 1}, {1, 5}};
  for (const auto& [first, step] : runs) {
    Words lost;
    for (std::size_t i = 0; i < claim.can_lose_disks; ++i)
      lost.push_back(disks[(first + i * step) % disks.size()]);
    expect_readable_without(lost);
  }
  for (unsigned index = 0; claim.can_lose_groups > 0 && index < claim.groups.size(); ++index) {
    expect_readable_without(group(index));
  }
}

TEST_P(EachFamily, RebuildsEachDiskAtTheCostOfItsPlansAndScrubs) {
  store({claim.code, claim.groups});
  double read = 0;
  double written = 0;
  for (const std::string& path : all_disks()) {
    const Json report = rebuild({path});
    read += static_cast<double>(report.number("bytes_read"));
    written += static_cast<double>(report.number("bytes_written"));
  }
  EXPECT_NEAR(read / written, claim.disk_repair_reads, 0.1 * claim.disk_repair_reads);
  if (claim.can_lose_groups > 0) rebuild(group(1));
  expect_sound();

  rot(largest_shard(disk(0, 1)), 10'000);
  EXPECT_GT(scrub().number("repaired"), 0U);
  expect_sound();
  expect_readable_without({disk(0, 0)});
}

INSTANTIATE_TEST_SUITE_P(Codes, EachFamily,
                         testing::Values(Claim{"lccr:2+2+2", {6, 6, 6}, 4, 1, 5.0 / 3},
                                         Claim{"lccr-split:3+1+2", {6, 6, 6}, 5, 1, 4},
                                         Claim{"msr-local:2+2+2", {4, 4, 4, 2}, 4, 1, 30.0 / 14},
                                         Claim{"mbr-local:2+2+2", {4, 4, 4, 2}, 4, 1, 22.0 / 14},
                                         Claim{"msr:4+2", {6}, 2, 0, 2.5}, Claim{"mbr:4+2", {6}, 2, 0, 1}),
                         [](const auto& each) {
                           std::string name = each.param.code.substr(0, each.param.code.find(':'));
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

TEST_F(Codes, ARingOfSixRebuildsOneGroupFromThreeAndTwoFromFour) {
  store({"lccr:2+2+2", std::vector<unsigned>(6, 6)});
  EXPECT_EQ(rebuild(group(4)).number("groups_read"), 3U);
  EXPECT_EQ(rebuild(group(2) + group(3)).number("groups_read"), 4U);
  expect_sound();
  expect_readable_without(group(0) + group(1));
}

TEST_F(Codes, ARingOfEightRebuildsThreeGroupsThatAreNotAllAdjacent) {
  store({"lccr:2+2+2", std::vector<unsigned>(8, 6)});
  rebuild(group(0) + group(1) + group(4));
  expect_sound();
  expect_readable_without(group(2) + group(3) + group(6));

  take_away(group(0) + group(1) + group(2));
  EXPECT_EQ(status().text("state"), "failed");
}

TEST_F(Codes, CreateSaysWhatItChose) {
  EXPECT_THAT(must_run(Words{program()} + prepare({.code = ""})),
              testing::AllOf(HasSubstr("lccr-split:3+1+2"), HasSubstr("any 5 disks")));
}

}  // namespace
}  // namespace lccr::e2e
