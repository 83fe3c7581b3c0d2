#include "codec/kernel.h"

#include <gtest/gtest.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <deque>
#include <optional>
#include <random>

namespace lccr::codec {
namespace {

using Bytes = std::vector<unsigned char>;

Bytes sum_by_isal(std::vector<Bytes> inputs, Bytes factors, std::size_t bytes) {
  const int count = static_cast<int>(inputs.size());
  Bytes tables(32 * inputs.size());
  ec_init_tables(count, 1, factors.data(), tables.data());
  std::vector<unsigned char*> pointers(inputs.size());
  std::ranges::transform(inputs, pointers.begin(), [](Bytes& input) { return input.data(); });
  Bytes sum(bytes);
  unsigned char* out = sum.data();
  ec_encode_data(static_cast<int>(bytes), count, 1, tables.data(), pointers.data(), &out);
  return sum;
}

/// A copy of some bytes at a chosen misalignment, between fences.
class Fenced {
 public:
  Fenced(const Bytes& bytes, std::size_t shift)
      : memory_(bytes.size() + shift + 128, kFence), at_(64 + shift) {
    std::ranges::copy(bytes, &memory_[at_]);
  }

  std::byte* data() { return reinterpret_cast<std::byte*>(&memory_[at_]); }
  [[nodiscard]] bool holds(const Bytes& bytes) const { return memory_ == Fenced(bytes, at_ - 64).memory_; }

 private:
  static constexpr unsigned char kFence = 0x5a;

  Bytes memory_;
  std::size_t at_;
};

class EachKernel : public testing::TestWithParam<Kernel> {
 protected:
  Bytes noise(std::size_t size) {
    Bytes bytes(size);
    for (unsigned char& byte : bytes) byte = static_cast<unsigned char>(random_() >> 8);
    return bytes;
  }

  /// One row of factors for each output. `into` is the source that a lone output overwrites.
  void compare(const std::vector<Bytes>& rows, std::size_t bytes, std::optional<std::size_t> into = {}) {
    std::vector<Bytes> inputs;
    std::deque<Fenced> buffers;
    std::vector<const std::byte*> sources;
    Bytes factors;
    for (std::size_t i = 0; i < rows[0].size(); ++i) {
      inputs.push_back(noise(bytes));
      sources.push_back(buffers.emplace_back(inputs.back(), random_() % 64).data());
      for (const Bytes& row : rows) factors.push_back(row[i]);
    }
    const std::size_t first = into.value_or(buffers.size());
    std::vector<std::byte*> outputs(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      buffers.emplace_back(noise(bytes), random_() % 64);
      outputs[i] = buffers[first + i].data();
    }
    GetParam().combine({outputs, sources, factors.data()}, bytes);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      EXPECT_TRUE(buffers[first + i].holds(sum_by_isal(inputs, rows[i], bytes)))
          << bytes << " bytes, output " << i << " of " << testing::PrintToString(rows);
    }
  }

 private:
  std::minstd_rand random_;
};

TEST_P(EachKernel, MultipliesEveryByteByEveryFactorAsIsalDoes) {
  Bytes all(256);
  for (unsigned value = 0; value < 256; ++value) all[value] = static_cast<Element>(value);
  for (const Element factor : all) {
    Fenced buffer(all, 0);
    std::byte* const bytes = buffer.data();
    GetParam().combine({{&bytes, 1}, {&bytes, 1}, &factor}, all.size());
    EXPECT_TRUE(buffer.holds(sum_by_isal({all}, {factor}, all.size()))) << +factor;
  }
}

TEST_P(EachKernel, SumsAsIsalDoesAtEveryLengthAndAlignment) {
  for (std::size_t bytes = 64; bytes <= 1216; bytes += 64) {
    for (std::size_t outputs = 1; outputs <= kMaxOutputs; ++outputs) {
      for (const std::size_t sources : {1, 2, 7, 40}) {
        std::vector<Bytes> rows(outputs);
        for (Bytes& row : rows) row = noise(sources);
        compare(rows, bytes);
      }
    }
    compare({{1, 0, 1, 2, 1}, {0, 0, 1, 1, 9}}, bytes);
  }
}

TEST_P(EachKernel, MayOverwriteAnyOfItsSources) {
  for (std::size_t into = 0; into < 4; ++into) compare({{7, 1, 200, 1}}, 1088, into);
}

TEST_P(EachKernel, SumsNothingToZero) {
  Fenced out(noise(576), 3);
  std::byte* const bytes = out.data();
  GetParam().combine({.outputs = {&bytes, 1}}, 576);
  EXPECT_TRUE(out.holds(Bytes(576)));
}

INSTANTIATE_TEST_SUITE_P(Kernel, EachKernel, testing::ValuesIn(kernels().begin(), kernels().end()),
                         [](const auto& each) {
                           std::string name(each.param.name);
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

TEST(Field, AgreesWithIsal) {
  for (unsigned both = 0; both < 256 * 256; ++both) {
    const auto a = static_cast<Element>(both >> 8);
    const auto b = static_cast<Element>(both);
    ASSERT_EQ(multiply(a, b), gf_mul(a, b));
    if (b == 0) continue;
    ASSERT_EQ(divide(a, b), gf_mul(a, gf_inv(b)));
  }
}

}  // namespace

void PrintTo(const Kernel& kernel, std::ostream* out) { *out << kernel.name; }

}  // namespace lccr::codec
