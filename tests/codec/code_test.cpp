// The matrix is disk format. These tests read docs/matrix.md a second time, with ISA-L's arithmetic.
#include "codec/code.h"

#include <gtest/gtest.h>
#include <isa-l/crc64.h>
#include <isa-l/erasure_code.h>

#include <numeric>

#include "tests/codec/stripe.h"

namespace lccr::codec {
namespace {

using Chunk = std::vector<Element>;  // one byte of each cell

class Documented {
 public:
  explicit Documented(const Recipe& recipe)
      : family_(recipe.spec.family),
        r_(recipe.spec.data),
        p_(recipe.spec.local),
        d_(recipe.spec.distributed),
        m_(recipe.groups - (is_global() ? 1 : 0)),
        further_(family_ == Family::kLccrSplit ? 2 * d_ : (is_global() ? d_ : 0)) {
    std::iota(points_.begin(), points_.end(), 0);
    std::uint64_t s = recipe.points;
    for (unsigned last = 255; recipe.points != 0 && last >= 1; --last) {
      s = s * 6364136223846793005U + 1442695040888963407U;
      std::swap(points_[last], points_[(s >> 33) % (last + 1)]);
    }
  }

  /// One byte of every cell, from one byte of every data cell.
  [[nodiscard]] Chunk encode(const Chunk& data) const {
    const bool transfer = family_ == Family::kMbr || family_ == Family::kMbrLocal;
    std::vector<std::vector<Chunk>> x;
    for (unsigned g = 0; g < m_; ++g) {
      const auto own = std::span(data).subspan(g * data.size() / m_, data.size() / m_);
      x.push_back(transfer ? transfer_parent(own) : clay_parent(own));
    }

    Chunk cells;
    const auto store_sum = [&](const std::vector<Chunk>& parts) {
      for (std::size_t z = 0; z < parts[0].size(); ++z) {
        cells.push_back(0);
        for (const Chunk& part : parts) cells.back() ^= part[z];
      }
    };
    for (unsigned g = 0; g < m_; ++g) {
      for (unsigned c = 0; c < r_ + p_; ++c) store_sum({x[g][c]});
      const auto& before = x[(g + m_ - 1) % m_];
      const auto& after = x[(g + 1) % m_];
      for (unsigned j = 0; j < d_; ++j) {
        if (family_ == Family::kLccr) store_sum({before[r_ + j], after[r_ + j]});
        if (family_ == Family::kLccrSplit) store_sum({before[r_ + p_ + j], after[r_ + p_ + d_ + j]});
      }
    }
    for (unsigned j = 0; is_global() && j < d_; ++j) {
      std::vector<Chunk> parts(m_);
      for (unsigned g = 0; g < m_; ++g) parts[g] = x[g][r_ + p_ + j];
      store_sum(parts);
    }
    return cells;
  }

 private:
  [[nodiscard]] bool is_global() const {
    return family_ == Family::kMsrLocal || family_ == Family::kMbrLocal;
  }

  [[nodiscard]] Element parity(unsigned j, std::span<const Element> inputs) const {
    const std::size_t k = inputs.size();
    Element sum = 0;
    for (std::size_t i = 0; i < k; ++i) {
      sum ^= gf_mul(inputs[i], gf_mul(points_[k] ^ points_[i], gf_inv(points_[k + j] ^ points_[i])));
    }
    return sum;
  }

  [[nodiscard]] std::vector<Chunk> clay_parent(std::span<const Element> data) const {
    const unsigned q = std::max(p_, 1U);
    const unsigned k = (r_ + q - 1) / q * q;
    std::vector<unsigned> place{1};
    while (place.size() < k / q + 2) place.push_back(place.back() * q);
    const unsigned alpha = place.back();
    // Coupling twice multiplies a coupled cell by 1 + 2 * 2, so `scale` makes this its own inverse.
    const auto couple = [&](const std::vector<Chunk>& nodes, unsigned v, unsigned z, Element scale) {
      const unsigned y = v / q;
      const unsigned x = v % q;
      const unsigned d = v < k + p_ ? z / place[y] % q : x;
      if (d == x) return nodes[v][z];
      return gf_mul(scale, nodes[v][z] ^ gf_mul(2, nodes[y * q + d][z + (x - d) * place[y]]));
    };

    std::vector<Chunk> c(k + p_ + further_, Chunk(alpha));
    std::vector<Chunk> u = c;
    for (unsigned i = 0; i < data.size(); ++i) c.at(i / alpha)[i % alpha] = data[i];
    for (unsigned z = 0; z < alpha; ++z) {
      Chunk layer(k);
      for (unsigned i = 0; i < k; ++i) layer[i] = couple(c, i, z, 1);
      for (unsigned v = k; v < u.size(); ++v) u[v][z] = parity(v - k, layer);
    }
    for (unsigned v = k; v < u.size(); ++v) {
      for (unsigned z = 0; z < alpha; ++z) c[v][z] = couple(u, v, z, gf_inv(5));
    }
    c.erase(c.begin() + r_, c.begin() + k);
    return c;
  }

  [[nodiscard]] std::vector<Chunk> transfer_parent(std::span<const Element> data) const {
    std::vector<Chunk> chunks(r_ + p_ + further_, Chunk(r_ + p_ - 1));
    unsigned inputs = 0;
    unsigned parities = 0;
    for (unsigned b = 0; b < r_ + p_; ++b) {
      for (unsigned c = b + 1; c < r_ + p_; ++c) {
        chunks[b][c - 1] = chunks[c][b] = b < r_ ? data[inputs++] : parity(parities++, data);
      }
    }
    for (unsigned c = r_ + p_; c < chunks.size(); ++c) {
      for (Element& cell : chunks[c]) cell = parity(parities++, data);
    }
    return chunks;
  }

  Family family_;
  unsigned r_, p_, d_, m_, further_;
  std::array<Element, 256> points_{};
};

struct Pinned {
  const char* spec;
  unsigned groups;
  unsigned points;
  std::uint64_t checksum;  ///< CRC-64 of the stripe that Stripe makes

  [[nodiscard]] Recipe recipe() const { return {parse_spec(spec).value(), groups, points}; }
};

// If one of these changes, existing pools can no longer be read.
constexpr Pinned kPinned[] = {
    {"lccr:1+1+1", 3, 0, 0xc5ec44e9ac9ecd7b},       {"lccr:2+2+2", 3, 0, 0xcaa96fc928812f05},
    {"lccr:4+3+2", 5, 7, 0x44a9cf6d2ec118eb},       {"lccr-split:2+0+1", 3, 0, 0x8309416c66bb6b35},
    {"lccr-split:3+1+2", 4, 1, 0x725b4b4bfdb27341}, {"lccr-split:4+2+2", 3, 15, 0x9b77789e1399e53c},
    {"msr-local:3+2+3", 4, 2, 0x9e13a0eccf9b56a5},  {"mbr-local:3+2+2", 3, 3, 0x12934c5d34931f5f},
    {"msr:4+2", 1, 0, 0x30760ef543b94a82},          {"msr:7+4", 1, 0, 0x44c972cf42fb69df},
    {"mbr:4+3", 1, 0, 0x93161cf9a38f389f},
};

TEST(Code, EncodesAsTheFormatSays) {
  for (const Pinned& pinned : kPinned) {
    const Planner planner(make_code(pinned.recipe()).value());
    const Stripe stripe(planner);
    for (const std::size_t byte : {0, 31, 63}) {
      Chunk cells;
      for (unsigned cell = 0; cell < planner.code().cells(); ++cell) {
        cells.push_back(static_cast<Element>(stripe.cell(cell)[byte]));
      }
      Chunk data;
      for (const unsigned cell : planner.code().data_cells()) data.push_back(cells[cell]);
      EXPECT_EQ(cells, Documented(pinned.recipe()).encode(data)) << pinned.spec;
    }
  }
}

TEST(Code, NeverChanges) {
  for (const Pinned& pinned : kPinned) {
    const Planner planner(make_code(pinned.recipe()).value());
    const Stripe stripe(planner);
    std::uint64_t checksum = 0;
    for (unsigned cell = 0; cell < planner.code().cells(); ++cell) {
      const auto& bytes = stripe.cell(cell);
      checksum = crc64_ecma_refl(checksum, reinterpret_cast<const Element*>(bytes.data()), bytes.size());
    }
    EXPECT_EQ(checksum, pinned.checksum) << fmt::format("{} is now {:#x}", pinned.spec, checksum);
  }
}

TEST(Code, PutsGlobalParitiesInALastGroupOfAnySize) {
  const Code code = fitted("msr-local:2+1+5", 3);
  EXPECT_EQ(code.chunks_in(1), chunk_set(code, {3, 4, 5}));
  EXPECT_EQ(code.chunks_in(2), chunk_set(code, {6, 7, 8, 9, 10}));
  EXPECT_EQ(code.group_of(10), 2);
}

TEST(Code, RefusesADamagedRecipe) {
  constexpr unsigned kHuge = ~0U;
  const Recipe recipes[] = {{},
                            {{Family::kLccr, 2, 2, 2}, 0},
                            {{Family::kLccr, 2, 2, 2}, kHuge},
                            {{Family::kLccrSplit, kHuge, 2, 1}, 3},
                            {{Family::kMsr, 4, 2, 1}, 1},
                            {{Family::kMsr, 200, 40, 0}, 1},
                            {{Family::kMbr, 30, 2, 0}, 1}};
  for (const Recipe& recipe : recipes) {
    const Result<Code> code = make_code(recipe);
    ASSERT_FALSE(code) << to_string(recipe.spec);
    EXPECT_EQ(code.error().code, EINVAL);
  }
}

}  // namespace
}  // namespace lccr::codec
