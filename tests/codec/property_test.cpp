// Random codes and losses, judged by plain elimination on a matrix that is read off the encoder's output.
#include <gtest/gtest.h>
#include <isa-l/erasure_code.h>
#include <isa-l/gf_vect_mul.h>

#include <random>

#include "codec/tolerance.h"
#include "tests/codec/stripe.h"

namespace lccr::codec {
namespace {

class RankOracle {
 public:
  /// Byte i of data cell i is one and all else is zero, so each encoded cell is its own row of the matrix.
  explicit RankOracle(const Planner& planner)
      : columns_(planner.code().data_cells().size()),
        rows_(planner.code().cells(), Row((columns_ + 63) / 64 * 64)) {
    for (std::size_t i = 0; i < columns_; ++i) rows_[planner.code().data_cells()[i]][i] = 1;
    std::vector<std::byte*> pointers;
    pointers.reserve(rows_.size());
    for (Row& row : rows_) pointers.push_back(reinterpret_cast<std::byte*>(row.data()));
    run(planner.encoder(), pointers, rows_[0].size());
  }

  [[nodiscard]] bool determines(const CellSet& available, const CellSet& wanted) const {
    std::vector<Row> basis(columns_);
    for (const unsigned cell : available) extend(basis, rows_[cell]);
    return std::ranges::none_of(wanted - available,
                                [&](unsigned cell) { return extend(basis, rows_[cell]); });
  }

 private:
  using Row = std::vector<unsigned char>;

  /// Whether the row was independent. basis[i] is empty, or has its first nonzero element at i.
  bool extend(std::vector<Row>& basis, Row row) const {
    for (std::size_t i = 0; i < columns_; ++i) {
      if (row[i] == 0) continue;
      if (basis[i].empty()) {
        basis[i] = std::move(row);
        return true;
      }
      std::array<unsigned char, 32> table{};
      // Since ISA-L 2.31, ec_init_tables may make tables for GFNI, which gf_vect_mad misreads.
      gf_vect_mul_init(gf_mul(row[i], gf_inv(basis[i][i])), table.data());
      gf_vect_mad(static_cast<int>(row.size()), 1, 0, table.data(), basis[i].data(), row.data());
    }
    return false;
  }

  std::size_t columns_;
  std::vector<Row> rows_;
};

class Property : public testing::Test {
 protected:
  unsigned below(std::size_t bound) { return static_cast<unsigned>(random_() % bound); }

  /// Each family in turn.
  Code random_code(unsigned most_chunks) {
    const Construction& construction = *constructions()[codes_++ % constructions().size()];
    const bool single = construction.layout == Layout::kSingle;
    while (true) {
      const Spec spec{construction.family, 1 + below(5), below(4), single ? 0 : 1 + below(4)};
      Result<Code> code = make_code({spec, single ? 1 : 2 + below(6), below(16)});
      if (code && code->chunks() <= most_chunks && code->cells() <= 400) return std::move(*code);
    }
  }

  /// Some groups and some disks, around what the code can bear.
  ChunkSet random_loss(const Code& code) {
    ChunkSet lost(code.chunks());
    for (unsigned n = code.groups() > 1 ? below(3) : 0; n > 0; --n)
      lost |= code.chunks_in(below(code.groups()));
    for (unsigned n = below(2 + code.chunks() / 2); n > 0; --n) lost.insert(below(code.chunks()));
    return lost;
  }

  CellSet random_cells(const Code& code, unsigned count) {
    CellSet cells(code.cells());
    for (; count > 0; --count) cells.insert(below(code.cells()));
    return cells;
  }

  static std::string name(const Code& code) {
    const Recipe& recipe = code.recipe();
    return fmt::format("{} on {} groups, points {}", to_string(recipe.spec), recipe.groups, recipe.points);
  }

 private:
  std::mt19937_64 random_{test_seed()};
  std::size_t codes_ = 0;
};

TEST_F(Property, ThePlannerSucceedsExactlyWhenTheRankAllows) {
  std::array<unsigned, 2> outcomes{};
  for (unsigned round = 0; round < 120 && !HasFailure(); ++round) {
    const Planner planner(random_code(60));
    const Code& code = planner.code();
    SCOPED_TRACE(name(code));
    const RankOracle oracle(planner);
    const Stripe stripe(planner);
    for (unsigned trial = 0; trial < 10; ++trial) {
      const ChunkSet lost = random_loss(code);
      const CellSet gone = code.cells_of(lost);
      const bool decodable = oracle.determines(~gone, gone);
      EXPECT_EQ(planner.decodable(~lost), decodable);
      EXPECT_EQ(stripe.rebuild(lost) != nullptr, decodable);

      const CellSet available = ~gone - random_cells(code, below(6));
      const CellSet wanted = random_cells(code, 1 + below(6));
      const bool possible = oracle.determines(available, wanted);
      EXPECT_EQ(stripe.recover(wanted, available) != nullptr, possible);
      ++outcomes.at(possible ? 1 : 0);
    }
  }
  EXPECT_GT(outcomes[0], 100);
  EXPECT_GT(outcomes[1], 100);
}

/// The largest count such that `survives` holds for every subset of that size.
unsigned largest_survived(unsigned size, const std::function<bool(const std::vector<unsigned>&)>& survives) {
  for (unsigned count = 1;; ++count) {
    bool all = true;
    for_each_subset(size, count, [&](const std::vector<unsigned>& lost) { all = all && survives(lost); });
    if (!all) return count - 1;
  }
}

TEST_F(Property, ToleranceIsWhatTryingEveryLossFinds) {
  for (unsigned round = 0; round < 120 && !HasFailure(); ++round) {
    const Planner planner(random_code(16));
    const Code& code = planner.code();
    ChunkSet present = ~random_loss(code);
    if (!planner.decodable(present)) present = ChunkSet::full(code.chunks());

    const Tolerance found = tolerance(planner, present);
    SCOPED_TRACE(name(code) + ", present " +
                 testing::PrintToString(std::vector(present.begin(), present.end())));
    EXPECT_TRUE(found.exact);
    EXPECT_EQ(found.disks, largest_survived(code.chunks(), [&](const std::vector<unsigned>& disks) {
                return planner.decodable(present - chunk_set(code, disks));
              }));
    EXPECT_EQ(found.groups, largest_survived(code.groups(), [&](const std::vector<unsigned>& groups) {
                return planner.decodable(present - group_set(code, groups));
              }));
  }
}

}  // namespace
}  // namespace lccr::codec
