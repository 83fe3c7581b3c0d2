#include "codec/analysis/assessment.h"

#include <gmock/gmock.h>

#include "codec/analysis/paper.h"
#include "codec/analysis/shortlist.h"
#include "tests/codec/stripe.h"

namespace lccr::codec {
namespace {

Assessment assessed(const char* spec, unsigned groups, Depth depth = Depth::kFigures) {
  return assess(parse_spec(spec).value(), groups, depth).value();
}

const std::pair<const char*, unsigned> kOneOfEach[] = {
    {"lccr:2+2+2", 3},      {"lccr:3+3+3", 6},      {"lccr-split:4+2+2", 5}, {"lccr-split:2+0+1", 3},
    {"msr-local:3+2+4", 4}, {"mbr-local:3+2+3", 4}, {"msr:6+3", 1},          {"mbr:4+2", 1}};

TEST(Assessment, OfThePapersCodeOnEighteenDisks) {
  const Figures figures = assessed("lccr:2+2+2", 3).figures;
  EXPECT_EQ(figures.overhead, 3);
  EXPECT_TRUE(figures.tolerance == (Tolerance{4, 1}));
  EXPECT_DOUBLE_EQ(figures.disk.reads, (4 * 1.5 + 2 * 2) / 6);
  EXPECT_EQ(figures.group.value().reads, 1);
  EXPECT_EQ(figures.group.value().helpers, 2);
}

TEST(Assessment, CountsWhatRebuildingEachDiskReads) {
  for (const auto& [spec, groups] : kOneOfEach) {
    const Planner planner(fitted(spec, groups));
    const Stripe stripe(planner);
    double cells = 0;
    for (unsigned disk = 0; disk < planner.code().chunks(); ++disk) {
      cells += static_cast<double>(stripe.rebuild(chunk_set(planner.code(), {disk}))->reads.size());
    }
    EXPECT_NEAR(assessed(spec, groups).figures.disk.reads, cells / planner.code().cells(), 1e-9) << spec;
  }
}

TEST(Assessment, TheModelAgreesWithCodesThatCanBeBuilt) {
  for (const auto& [spec, groups] : kOneOfEach) {
    SCOPED_TRACE(spec);
    const Assessment real = assessed(spec, groups);
    const Figures model = modelled_figures(real.recipe);
    EXPECT_FALSE(model.tolerance.exact);
    EXPECT_EQ(model.tolerance.disks, real.figures.tolerance.disks);
    EXPECT_NEAR(model.overhead, real.figures.overhead, 1e-9);
    EXPECT_NEAR(model.disk.reads, real.figures.disk.reads, 1e-9);
    EXPECT_NEAR(model.disk.helpers, real.figures.disk.helpers, 1e-9);
    EXPECT_NEAR(model.group.value_or(Repair{}).reads, real.figures.group.value_or(Repair{}).reads, 1e-9);
  }
}

TEST(Assessment, NoneOfThePapersSixCodesHasDistanceSixteen) {
  struct Known {
    const char* spec;
    unsigned groups;
    unsigned distance;
    bool mountable;
  };
  const Known table[] = {{"lccr:2+5+5", 10, 14, true}, {"lccr:5+5+5", 8, 8, true},
                         {"lccr:10+5+5", 6, 6, false}, {"lccr:14+5+5", 5, 6, false},
                         {"lccr:20+5+5", 4, 6, false}, {"lccr:30+5+5", 3, 6, false}};
  for (const Known& known : table) {
    SCOPED_TRACE(known.spec);
    const Assessment code = assessed(known.spec, known.groups);
    EXPECT_EQ(paper_figures(code.recipe).value().tolerance.disks, 15);
    EXPECT_EQ(code.figures.tolerance.disks + 1, known.distance);
    EXPECT_EQ(code.figures.tolerance.exact, known.mountable);
    EXPECT_EQ(code.unmountable.has_value(), !known.mountable);
    EXPECT_EQ(code.figures.group.has_value(), known.distance > 6);
  }
}

TEST(Assessment, CountsTheLargerLossesThatAreSurvived) {
  const Assessment code = assessed("lccr:2+2+2", 3, Depth::kFiguresAndOdds);
  const Odds& five = code.disk_odds.at(0);
  EXPECT_EQ(std::tuple(five.lost, five.tried, five.survived, five.sampled), std::tuple(5, 8568, 8562, false));

  const Odds triples = odds_of_groups(fitted("lccr:2+2+2", 8), 2).at(0);
  EXPECT_EQ(std::tuple(triples.lost, triples.tried, triples.survived), std::tuple(3, 56, 48));
}

TEST(Assessment, SamplesLossesEvenlyWhenThereAreTooMany) {
  // Each group of this code dies with two disks of its own, unless the one global parity mends one of them.
  const Odds odds = odds_of_disks(fitted("msr-local:9+1+1", 11), 3).at(0);
  ASSERT_TRUE(odds.sampled);
  const double apart = 210 * 1e4 + 120 * 1e3;
  const double one_pair = 10 * 45 * 36 * 1e2;
  const double all = 101.0 * 100 * 99 * 98 / 24;
  EXPECT_NEAR(1.0 * odds.survived / odds.tried, (apart + one_pair) / all, 0.01);
}

TEST(Paper, IsRightAboutStorageAndAboutMbrRepair) {
  for (const char* spec : {"lccr:3+3+3", "msr-local:4+2+4", "mbr-local:4+2+3"}) {
    const Assessment code = assessed(spec, 4);
    EXPECT_NEAR(paper_figures(code.recipe).value().overhead, code.figures.overhead, 1e-9) << spec;
  }
  const Assessment mbr = assessed("mbr-local:4+2+3", 4);
  EXPECT_NEAR(paper_figures(mbr.recipe).value().disk.reads, mbr.figures.disk.reads, 1e-9);
  EXPECT_NEAR(paper_figures(mbr.recipe).value().disk.helpers, mbr.figures.disk.helpers, 1e-9);
}

TEST(Paper, ClaimsNothingAboutOtherCodes) {
  EXPECT_FALSE(paper_figures({parse_spec("lccr:2+3+2").value(), 3}));
  EXPECT_FALSE(paper_figures({parse_spec("lccr-split:2+2+2").value(), 3}));
}

TEST(Shortlist, HasTheDefaultThePapersCodeAndReedSolomon) {
  const Shortlist list = shortlist(3, 6).value();
  std::vector<std::string> names;
  for (const Assessment& code : list.codes) {
    names.push_back(to_string(code.recipe.spec));
    EXPECT_GE(code.figures.tolerance.groups, 1) << names.back();
  }
  EXPECT_THAT(names, testing::IsSupersetOf({"lccr:2+2+2", "lccr-split:3+1+2"}));
  EXPECT_EQ(to_string(list.chosen.value()), "lccr-split:3+1+2");
  EXPECT_EQ(list.references.at(0).figures.overhead, 1.5);
  EXPECT_EQ(list.references.at(0).figures.disk.reads, 12);
}

}  // namespace
}  // namespace lccr::codec
