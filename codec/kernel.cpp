// Each kernel sums a block of all sources in registers and stores it once, which is what lets an output be
// a source. Instruction sets are enabled per function, so the program still starts on any processor.
#include "codec/kernel.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace lccr::codec {
namespace {

template <typename Entry, typename Make>
constexpr std::array<Entry, 256> tabulate(Make make) {
  std::array<Entry, 256> table{};
  for (unsigned i = 0; i < 256; ++i) table[i] = make(static_cast<Element>(i));
  return table;
}

using Products = std::array<Element, 256>;

void block_portable(const Combination& job, std::size_t output, std::size_t at) {
  static const auto kProducts = tabulate<Products>([](Element factor) {
    return tabulate<Element>([factor](Element value) { return multiply(factor, value); });
  });
  std::array<Element, kVectorBytes> sum{};
  for (std::size_t source = 0; source < job.sources.size(); ++source) {
    const auto* in = reinterpret_cast<const Element*>(job.sources[source] + at);
    const Element factor = job.factors[source * job.outputs.size() + output];
    if (factor == 1) {
      for (std::size_t i = 0; i < kVectorBytes; ++i) sum[i] ^= in[i];
    } else if (factor != 0) {
      for (std::size_t i = 0; i < kVectorBytes; ++i) sum[i] ^= kProducts[factor][in[i]];
    }
  }
  std::memcpy(job.outputs[output] + at, sum.data(), kVectorBytes);
}

void combine_portable(const Combination& job, std::size_t bytes) {
  for (std::size_t at = 0; at < bytes; at += kVectorBytes) {
    for (std::size_t output = 0; output < job.outputs.size(); ++output) block_portable(job, output, at);
  }
}

#if defined(__x86_64__)

/// A factor's products with each low and each high half of a byte, for PSHUFB to look up.
struct Nibbles {
  std::array<Element, 16> low;
  std::array<Element, 16> high;
};

constexpr auto kNibbles = tabulate<Nibbles>([](Element factor) {
  Nibbles nibbles{};
  for (Element i = 0; i < 16; ++i) {
    nibbles.low[i] = multiply(factor, i);
    nibbles.high[i] = multiply(factor, static_cast<Element>(i << 4));
  }
  return nibbles;
});

[[gnu::target("avx2")]] __m256i in_both_lanes(const std::array<Element, 16>& table) {
  return _mm256_broadcastsi128_si256(_mm_loadu_si128(reinterpret_cast<const __m128i*>(table.data())));
}

/// The sources are many short streams, which the processor's own prefetcher is slow to follow.
template <std::size_t kBytes>
void prefetch_past(const std::byte* block) {
  constexpr std::uintptr_t kAhead = 512;
#pragma GCC unroll 8
  for (std::size_t line = 0; line < kBytes; line += kVectorBytes) {
    // As a number, since it may lie past the end of the buffer.
    const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(block) + kAhead + line;
    __builtin_prefetch(std::bit_cast<const void*>(address));
  }
}

/// Splits each source into its halves of bytes once for all outputs.
template <std::size_t kOutputs, std::size_t kRegisters>
[[gnu::target("avx2")]] void block_avx2(const Combination& job, std::size_t at) {
  const __m256i mask = _mm256_set1_epi8(0x0f);
  __m256i sum[kOutputs][kRegisters] = {};
  const Element* factors = job.factors;
  for (const std::byte* source : job.sources) {
    const auto* in = reinterpret_cast<const __m256i_u*>(source + at);
    prefetch_past<kRegisters * sizeof(__m256i)>(source + at);
    __m256i lows[kRegisters];
    __m256i highs[kRegisters];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kRegisters; ++i) {
      lows[i] = _mm256_loadu_si256(in + i) & mask;
      highs[i] = _mm256_srli_epi64(_mm256_loadu_si256(in + i), 4) & mask;
    }
#pragma GCC unroll 4
    for (std::size_t output = 0; output < kOutputs; ++output) {
      const Element factor = *factors++;
      if (factor == 0) continue;
      const __m256i low = in_both_lanes(kNibbles[factor].low);
      const __m256i high = in_both_lanes(kNibbles[factor].high);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kRegisters; ++i) {
        sum[output][i] ^= _mm256_shuffle_epi8(low, lows[i]) ^ _mm256_shuffle_epi8(high, highs[i]);
      }
    }
  }
#pragma GCC unroll 4
  for (std::size_t output = 0; output < kOutputs; ++output) {
    auto* const out = reinterpret_cast<__m256i_u*>(job.outputs[output] + at);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kRegisters; ++i) _mm256_storeu_si256(out + i, sum[output][i]);
  }
}

template <std::size_t kOutputs, std::size_t kRegisters>
[[gnu::target("avx2"), gnu::flatten]] void sweep_avx2(const Combination& given, std::size_t bytes) {
  // Copies stay in registers: stores of bytes might change the originals.
  std::array<std::byte*, kOutputs> outputs{};
  std::copy_n(given.outputs.begin(), kOutputs, outputs.begin());
  const Combination job{outputs, given.sources, given.factors};
  constexpr std::size_t kBlockBytes = kRegisters * sizeof(__m256i);
  std::size_t at = 0;
  for (; at + kBlockBytes <= bytes; at += kBlockBytes) block_avx2<kOutputs, kRegisters>(job, at);
  for (; at < bytes; at += kVectorBytes) block_avx2<kOutputs, 2>(job, at);
}

/// Whether it makes one output by XOR alone, as distributed parity is made.
bool is_plain_sum(const Combination& job) {
  return job.outputs.size() == 1 && std::all_of(job.factors, job.factors + job.sources.size(),
                                                [](Element factor) { return factor == 1; });
}

[[gnu::target("avx2")]] void add_avx2(const Combination& given, std::size_t bytes) {
  const auto sources = given.sources;
  auto* const out = reinterpret_cast<__m256i_u*>(given.outputs[0]);
  for (std::size_t i = 0; i < bytes / sizeof(__m256i); i += 2) {
    __m256i sum[2] = {};
    for (const std::byte* source : sources) {
      sum[0] ^= _mm256_loadu_si256(reinterpret_cast<const __m256i_u*>(source) + i);
      sum[1] ^= _mm256_loadu_si256(reinterpret_cast<const __m256i_u*>(source) + i + 1);
    }
    _mm256_storeu_si256(out + i, sum[0]);
    _mm256_storeu_si256(out + i + 1, sum[1]);
  }
}

void combine_avx2(const Combination& job, std::size_t bytes) {
  static constexpr std::array kByOutputs{sweep_avx2<1, 4>, sweep_avx2<2, 2>, sweep_avx2<3, 2>,
                                         sweep_avx2<4, 2>};
  static_assert(kByOutputs.size() == kMaxOutputs);
  (is_plain_sum(job) ? add_avx2 : kByOutputs.at(job.outputs.size() - 1))(job, bytes);
}

// GF2P8MULB is fixed to another polynomial, so each factor becomes the bit matrix of GF2P8AFFINEQB:
// byte 7 - i selects the input bits whose parity is output bit i.
constexpr auto kBitMatrices = tabulate<std::uint64_t>([](Element factor) {
  std::uint64_t matrix = 0;
  for (unsigned in = 0; in < 8; ++in) {
    const std::uint64_t product = multiply(factor, static_cast<Element>(1U << in));
    for (unsigned bit = 0; bit < 8; ++bit) matrix |= ((product >> bit) & 1) << (8 * (7 - bit) + in);
  }
  return matrix;
});

template <std::size_t kOutputs, std::size_t kRegisters>
[[gnu::target("avx512f,avx512bw,gfni")]] void block_gfni(const Combination& job, std::size_t at) {
  __m512i sum[kOutputs][kRegisters] = {};
  const Element* factor = job.factors;
  for (const std::byte* source : job.sources) {
    const auto* in = reinterpret_cast<const __m512i_u*>(source + at);
    prefetch_past<kRegisters * kVectorBytes>(source + at);
#pragma GCC unroll 4
    for (std::size_t output = 0; output < kOutputs; ++output) {
      const __m512i matrix = _mm512_set1_epi64(static_cast<long long>(kBitMatrices[*factor++]));
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kRegisters; ++i) {
        sum[output][i] ^= _mm512_gf2p8affine_epi64_epi8(_mm512_loadu_si512(in + i), matrix, 0);
      }
    }
  }
#pragma GCC unroll 4
  for (std::size_t output = 0; output < kOutputs; ++output) {
    auto* const out = reinterpret_cast<__m512i_u*>(job.outputs[output] + at);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kRegisters; ++i) _mm512_storeu_si512(out + i, sum[output][i]);
  }
}

template <std::size_t kOutputs, std::size_t kRegisters>
[[gnu::target("avx512f,avx512bw,gfni"), gnu::flatten]] void sweep_gfni(const Combination& given,
                                                                       std::size_t bytes) {
  std::array<std::byte*, kOutputs> outputs{};
  std::copy_n(given.outputs.begin(), kOutputs, outputs.begin());
  const Combination job{outputs, given.sources, given.factors};
  constexpr std::size_t kBlockBytes = kRegisters * kVectorBytes;
  std::size_t at = 0;
  for (; at + kBlockBytes <= bytes; at += kBlockBytes) block_gfni<kOutputs, kRegisters>(job, at);
  for (; at < bytes; at += kVectorBytes) block_gfni<kOutputs, 1>(job, at);
}

void combine_gfni(const Combination& job, std::size_t bytes) {
  static constexpr std::array kByOutputs{sweep_gfni<1, 8>, sweep_gfni<2, 8>, sweep_gfni<3, 4>,
                                         sweep_gfni<4, 4>};
  static_assert(kByOutputs.size() == kMaxOutputs);
  kByOutputs.at(job.outputs.size() - 1)(job, bytes);
}

#endif

std::vector<Kernel> detect() {
  std::vector<Kernel> found;
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("gfni")) {
    found.push_back({"gfni-avx512", combine_gfni});
  }
  if (__builtin_cpu_supports("avx2")) found.push_back({"avx2", combine_avx2});
#endif
  found.push_back({"portable", combine_portable});
  return found;
}

}  // namespace

std::span<const Kernel> kernels() {
  static const std::vector<Kernel> kFound = detect();
  return kFound;
}

std::string_view kernel_name() { return best_kernel().name; }

}  // namespace lccr::codec
