#include "codec/tolerance.h"

#include <gtest/gtest.h>

#include "tests/codec/stripe.h"

namespace lccr::codec {

void PrintTo(const Tolerance& found, std::ostream* out) {
  *out << found.disks << " disks, " << found.groups << " groups" << (found.exact ? "" : " at least");
}

namespace {

Tolerance when_whole(const Code& code) { return tolerance(code, ChunkSet::full(code.chunks())); }

TEST(Tolerance, MatchesTheKnownValues) {
  struct Known {
    const char* spec;
    unsigned groups;
    unsigned disks;
    double overhead;
    Tolerance tolerance;
    std::optional<unsigned> disks_after_a_group;
  };
  const Known table[] = {
      {"lccr:1+1+1", 3, 9, 3, {3, 1}},           {"lccr:2+2+2", 3, 18, 3, {4, 1}, 1},
      {"lccr:2+2+2", 5, 30, 3, {4, 2}},          {"lccr:3+3+3", 3, 27, 3, {5, 1}},
      {"lccr:2+3+3", 3, 24, 4, {7, 1}, 3},       {"lccr:4+2+2", 3, 24, 2, {2, 0}},
      {"lccr-split:2+0+1", 3, 9, 1.5, {2, 1}},   {"lccr-split:2+1+1", 3, 12, 2, {3, 1}},
      {"lccr-split:3+1+2", 3, 18, 2, {5, 1}},    {"lccr-split:3+1+2", 4, 24, 2, {5, 1}},
      {"lccr-split:2+2+2", 3, 18, 3, {6, 1}, 2}, {"lccr-split:2+2+2", 4, 24, 3, {6, 2}},
      {"lccr-split:4+1+2", 3, 21, 1.75, {5, 1}}, {"lccr-split:4+2+2", 3, 24, 2, {6, 1}},
      {"msr-local:2+2+2", 4, 14, 2.33, {4, 1}},  {"msr:4+2", 1, 6, 1.5, {2, 0}},
  };
  for (const Known& known : table) {
    SCOPED_TRACE(fmt::format("{} on {} groups", known.spec, known.groups));
    const Code code = fitted(known.spec, known.groups);
    EXPECT_EQ(code.chunks(), known.disks);
    EXPECT_NEAR(1.0 * code.cells() / code.data_cells().size(), known.overhead, 0.005);
    EXPECT_EQ(when_whole(code), known.tolerance);
    for (unsigned group = 0; known.disks_after_a_group && group < known.groups; ++group) {
      EXPECT_EQ(tolerance(code, ~code.chunks_in(group)), (Tolerance{*known.disks_after_a_group, 0}));
    }
  }
}

TEST(Tolerance, OfSeveralGroupsNeedsALongRing) {
  struct Known {
    unsigned ring;
    unsigned lost;
    unsigned recoverable;
  };
  const Known table[] = {{3, 2, 0}, {4, 2, 4},  {5, 2, 10}, {6, 2, 15}, {7, 2, 21},
                         {5, 3, 0}, {6, 3, 12}, {7, 3, 28}, {8, 3, 48}};
  for (const Known& known : table) {
    const Planner planner(fitted("lccr:2+2+2", known.ring));
    const Stripe stripe(planner);
    unsigned recoverable = 0;
    for_each_subset(known.ring, known.lost, [&](const std::vector<unsigned>& groups) {
      if (stripe.rebuild(group_set(planner.code(), groups))) ++recoverable;
    });
    EXPECT_EQ(recoverable, known.recoverable) << known.lost << " of " << known.ring;
  }
}

TEST(Tolerance, FallsShortOfTheoremOneByFiveNamedDisks) {
  const Planner planner(fitted("lccr:2+2+2", 3));
  for (unsigned parity = 0; parity < 2; ++parity) {
    const ChunkSet lost = chunk_set(planner.code(), {0, 1, 2 + parity, 10 + parity, 16 + parity});
    EXPECT_FALSE(planner.decodable(~lost));
    EXPECT_FALSE(Stripe(planner).rebuild(lost));
  }
}

TEST(Tolerance, OfThePapersCodeFollowsTheCorrectedFormula) {
  for (unsigned r = 1; r <= 4; ++r) {
    for (unsigned p = 1; p <= 4; ++p) {
      const unsigned u = p + 1;
      const unsigned distance = r <= p ? 3 * u - 2 * r : u;
      for (const unsigned groups : {3, 4, 5}) {
        const Code code = make_code({{Family::kLccr, r, p, p}, groups}).value();
        EXPECT_EQ(when_whole(code).disks + 1, groups == 4 ? std::min(distance, 2 * u) : distance)
            << to_string(code.recipe().spec) << " on " << groups;
      }
    }
  }
}

TEST(Tolerance, IsALowerBoundWhenTheSearchIsTooLarge) {
  const Tolerance found = when_whole(make_code({parse_spec("lccr-split:15+1+8").value(), 3}).value());
  EXPECT_FALSE(found.exact);
  EXPECT_GE(found.disks, 4);
  EXPECT_LE(found.disks, 17);
}

TEST(Tolerance, OfMsrLocalIsCappedByTwoGroupsThatCancel) {
  EXPECT_EQ(when_whole(fitted("msr-local:4+2+4", 4)), (Tolerance{5, 1}));
}

TEST(Tolerance, DependsOnThePoints) {
  const Code plain = make_code({parse_spec("lccr-split:3+1+2").value(), 4, 0}).value();
  EXPECT_EQ(when_whole(plain).disks, 3);
}

TEST(Tolerance, IsExactOnLongRings) {
  EXPECT_EQ(when_whole(fitted("lccr:2+2+2", 20)), (Tolerance{4, 2}));
  EXPECT_EQ(when_whole(fitted("lccr-split:3+1+2", 20)), (Tolerance{5, 1}));
}

}  // namespace
}  // namespace lccr::codec
