#include "codec/planner.h"

#include <gtest/gtest.h>

#include <set>
#include <thread>

#include "tests/codec/stripe.h"

namespace lccr::codec {
namespace {

/// What a plan reads.
struct Traffic {
  std::size_t cells = 0;
  std::size_t disks = 0;
  std::size_t groups = 0;

  bool operator==(const Traffic&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const Traffic& traffic) {
    return out << traffic.cells << " cells from " << traffic.disks << " disks in " << traffic.groups
               << " groups";
  }
};

class Pool {
 public:
  Pool(std::string_view spec, unsigned groups) : planner(fitted(spec, groups)) {}

  [[nodiscard]] Traffic traffic(const std::shared_ptr<const Plan>& plan) const {
    if (!plan) return {};
    std::set<unsigned> disks;
    std::set<unsigned> groups;
    for (const unsigned cell : plan->reads) disks.insert(cell / code.cells_per_chunk());
    for (const unsigned disk : disks) groups.insert(code.group_of(disk));
    return {plan->reads.size(), disks.size(), groups.size()};
  }
  [[nodiscard]] Traffic rebuild_disks(const std::vector<unsigned>& disks) const {
    return traffic(stripe.rebuild(chunk_set(code, disks)));
  }
  [[nodiscard]] Traffic rebuild_groups(const std::vector<unsigned>& groups) const {
    return traffic(stripe.rebuild(group_set(code, groups)));
  }

  const Planner planner;
  const Code& code = planner.code();
  const Stripe stripe{planner};
};

TEST(Planner, RebuildsEveryLossOfFourDisks) {
  const Pool pool("lccr:2+2+2", 3);
  unsigned tried = 0;
  for_each_subset(18, 4, [&](const std::vector<unsigned>& disks) {
    ++tried;
    EXPECT_TRUE(pool.stripe.rebuild(chunk_set(pool.code, disks))) << testing::PrintToString(disks);
  });
  EXPECT_EQ(tried, 3060);
}

TEST(Planner, RebuildsEveryGroupWithEveryFurtherDisk) {
  const Pool pool("lccr:2+2+2", 3);
  for (unsigned group = 0; group < 3; ++group) {
    for (unsigned disk = 0; disk < 18; ++disk) {
      const ChunkSet lost = pool.code.chunks_in(group) | chunk_set(pool.code, {disk});
      EXPECT_TRUE(pool.stripe.rebuild(lost)) << "group " << group << " and disk " << disk;
    }
  }
}

TEST(Planner, RegeneratesALocalDiskFromHalfOfThreeAndADistributedParityFromTwo) {
  for (const unsigned groups : {3, 5, 6}) {
    const Pool pool("lccr:2+2+2", groups);
    for (unsigned disk = 0; disk < pool.code.chunks(); ++disk) {
      EXPECT_EQ(pool.rebuild_disks({disk}), (disk % 6 < 4 ? Traffic{6, 3, 1} : Traffic{8, 2, 2})) << disk;
    }
  }
}

TEST(Planner, RebuildsAGroupFromItsNeighbours) {
  const std::pair<unsigned, Traffic> rings[] = {
      {3, {24, 6, 2}}, {4, {24, 6, 2}}, {5, {32, 8, 3}}, {6, {32, 8, 3}}};
  for (const auto& [groups, expected] : rings) {
    const Pool pool("lccr:2+2+2", groups);
    for (unsigned group = 0; group < groups; ++group) {
      EXPECT_EQ(pool.rebuild_groups({group}), expected) << "group " << group << " of " << groups;
    }
  }
}

TEST(Planner, RegeneratesEveryClayChunkAtTheCutSetBound) {
  for (const char* spec :
       {"msr:4+1", "msr:2+2", "msr:3+2", "msr:4+2", "msr:2+3", "msr:6+3", "msr:10+2", "msr:7+4"}) {
    const Pool pool(spec, 1);
    const std::size_t helpers = pool.code.chunks() - 1;
    const std::size_t share = pool.code.cells_per_chunk() / pool.code.recipe().spec.local;
    for (unsigned disk = 0; disk < pool.code.chunks(); ++disk) {
      EXPECT_EQ(pool.rebuild_disks({disk}), (Traffic{helpers * share, helpers, 1}))
          << spec << " disk " << disk;
    }
  }
}

TEST(Planner, RebuildsSeveralGroupsOfALongRing) {
  EXPECT_EQ(Pool("lccr:2+2+2", 6).rebuild_groups({2, 3}).groups, 4);
  const Pool pool("lccr:2+2+2", 8);
  EXPECT_EQ(pool.rebuild_groups({0, 1, 4}).groups, 5);
  EXPECT_EQ(pool.rebuild_groups({0, 1, 2}), Traffic{});
}

TEST(Planner, RebuildsAnMbrChunkByCopyingAlone) {
  for (const auto& [spec, groups] :
       {std::pair{"mbr:4+2", 1}, {"mbr:2+3", 1}, {"mbr:5+1", 1}, {"mbr-local:3+2+3", 4}}) {
    const Pool pool(spec, groups);
    const std::size_t alpha = pool.code.cells_per_chunk();
    for (unsigned disk = 0; disk < pool.code.chunks() && pool.code.is_local(disk); ++disk) {
      const auto plan = pool.stripe.rebuild(chunk_set(pool.code, {disk}));
      ASSERT_EQ(pool.traffic(plan), (Traffic{alpha, alpha, 1})) << spec << " disk " << disk;
      EXPECT_EQ(plan->terms(), alpha);
      for (const Step& step : plan->steps) EXPECT_EQ(step.factors, std::vector<Element>{1});
    }
  }
}

TEST(Planner, ReadsOnlyWhatIsWantedWhileThatIsThere) {
  const Pool pool("lccr:2+2+2", 3);
  const CellSet wanted = pool.code.cells_of(chunk_set(pool.code, {1}));
  const auto plan = pool.stripe.recover(wanted, pool.code.cells_of(~pool.code.chunks_in(2)));
  EXPECT_EQ(pool.traffic(plan), (Traffic{4, 1, 1}));
  EXPECT_EQ(plan->terms(), 0);
}

TEST(Planner, ReadsACellOfALostGroupWithOneCellOfItsNeighbour) {
  const Pool pool("lccr:2+2+2", 3);
  const CellSet available = pool.code.cells_of(~pool.code.chunks_in(0));
  std::multiset<std::size_t> reads;
  for (unsigned cell = 0; cell < 8; ++cell) {
    CellSet wanted(pool.code.cells());
    wanted.insert(cell);
    reads.insert(pool.traffic(pool.stripe.recover(wanted, available)).cells);
  }
  EXPECT_EQ(reads, (std::multiset<std::size_t>{4, 4, 4, 4, 7, 7, 7, 7}));

  CellSet data(pool.code.cells());
  for (const unsigned cell : pool.code.data_cells()) data.insert(cell);
  EXPECT_EQ(pool.traffic(pool.stripe.recover(data, available)).cells, data.count());
}

TEST(Planner, EncodesADistributedParityAsOneXor) {
  const Pool pool("lccr:2+2+2", 3);
  std::size_t distributed = 0;
  for (const Step& step : pool.planner.encoder().steps) {
    if (step.targets[0] >= pool.code.cells() || pool.code.is_local(step.targets[0] / 4)) continue;
    distributed += step.targets.size();
    EXPECT_EQ(std::ranges::count(step.factors, 1), 2 * step.targets.size());
    EXPECT_EQ(std::ranges::max(step.factors), 1);
  }
  EXPECT_EQ(distributed, 24);
}

TEST(Planner, RunsOverCellsOfSeveralTiles) {
  const Planner planner(fitted("lccr-split:4+2+2", 3));
  EXPECT_TRUE(Stripe(planner, 3 * 4096 + 192).rebuild(planner.code().chunks_in(1)));
}

TEST(Planner, AnswersARepeatedQuestionFromItsCache) {
  const Pool pool("lccr:2+2+2", 3);
  const ChunkSet lost = pool.code.chunks_in(0);
  EXPECT_EQ(pool.stripe.rebuild(lost), pool.stripe.rebuild(lost));
}

TEST(Planner, ServesSeveralThreadsAtOnce) {
  const Pool pool("lccr:2+2+2", 3);
  const auto work = [&] {
    for_each_subset(
        18, 2, [&](const std::vector<unsigned>& disks) { EXPECT_GT(pool.rebuild_disks(disks).cells, 0); });
  };
  const std::jthread threads[] = {std::jthread(work), std::jthread(work), std::jthread(work)};
}

TEST(PlanCache, ForgetsWhatWasUsedLongestAgo) {
  const auto key = [](unsigned cell) {
    PlanCache::Key made(CellSet(100), CellSet(100));
    made.first.insert(cell);
    return made;
  };
  PlanCache cache(4096);
  for (unsigned cell = 0; cell < 100; ++cell) {
    cache.insert(key(cell), nullptr);
    EXPECT_TRUE(cache.find(key(0)));
  }
  EXPECT_FALSE(cache.find(key(1)));
  EXPECT_TRUE(cache.find(key(99)));
}

}  // namespace
}  // namespace lccr::codec
