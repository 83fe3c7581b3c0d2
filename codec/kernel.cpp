// Each kernel sums a block of all sources in registers and stores it once, which is what lets `out` be a
// source. Instruction sets are enabled per function, so the program still starts on any processor.
#include "codec/kernel.h"

#include <array>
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

void combine_portable(std::byte* out, std::span<const Source> sources, std::size_t bytes) {
  static const auto kProducts = tabulate<Products>([](Element factor) {
    return tabulate<Element>([factor](Element value) { return multiply(factor, value); });
  });
  for (std::size_t at = 0; at < bytes; at += kVectorBytes) {
    std::array<Element, kVectorBytes> sum{};
    for (const Source& source : sources) {
      const auto* in = reinterpret_cast<const Element*>(source.bytes + at);
      const Products& product = kProducts[source.factor];
      if (source.factor == 1) {
        for (std::size_t i = 0; i < kVectorBytes; ++i) sum[i] ^= in[i];
      } else {
        for (std::size_t i = 0; i < kVectorBytes; ++i) sum[i] ^= product[in[i]];
      }
    }
    std::memcpy(out + at, sum.data(), kVectorBytes);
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

template <std::size_t kRegisters>
[[gnu::target("avx2")]] void block_avx2(std::byte* out, std::span<const Source> sources, std::size_t at) {
  const __m256i mask = _mm256_set1_epi8(0x0f);
  __m256i sum[kRegisters] = {};
  for (const Source& source : sources) {
    const auto* in = reinterpret_cast<const __m256i_u*>(source.bytes + at);
    if (source.factor == 1) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kRegisters; ++i) sum[i] ^= _mm256_loadu_si256(in + i);
      continue;
    }
    const __m256i low = in_both_lanes(kNibbles[source.factor].low);
    const __m256i high = in_both_lanes(kNibbles[source.factor].high);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kRegisters; ++i) {
      const __m256i value = _mm256_loadu_si256(in + i);
      sum[i] ^= _mm256_shuffle_epi8(low, value & mask) ^
                _mm256_shuffle_epi8(high, _mm256_srli_epi64(value, 4) & mask);
    }
  }
#pragma GCC unroll 8
  for (std::size_t i = 0; i < kRegisters; ++i) {
    _mm256_storeu_si256(reinterpret_cast<__m256i_u*>(out + at) + i, sum[i]);
  }
}

[[gnu::target("avx2"), gnu::flatten]] void combine_avx2(std::byte* out, std::span<const Source> sources,
                                                        std::size_t bytes) {
  std::size_t at = 0;
  for (; at + 256 <= bytes; at += 256) block_avx2<8>(out, sources, at);
  for (; at < bytes; at += kVectorBytes) block_avx2<2>(out, sources, at);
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

template <std::size_t kRegisters>
[[gnu::target("avx512f,avx512bw,gfni")]] void block_gfni(std::byte* out, std::span<const Source> sources,
                                                         std::size_t at) {
  __m512i sum[kRegisters] = {};
  for (const Source& source : sources) {
    const __m512i matrix = _mm512_set1_epi64(static_cast<long long>(kBitMatrices[source.factor]));
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kRegisters; ++i) {
      sum[i] ^= _mm512_gf2p8affine_epi64_epi8(_mm512_loadu_si512(source.bytes + at + 64 * i), matrix, 0);
    }
  }
#pragma GCC unroll 8
  for (std::size_t i = 0; i < kRegisters; ++i) _mm512_storeu_si512(out + at + 64 * i, sum[i]);
}

[[gnu::target("avx512f,avx512bw,gfni"), gnu::flatten]] void combine_gfni(std::byte* out,
                                                                         std::span<const Source> sources,
                                                                         std::size_t bytes) {
  std::size_t at = 0;
  for (; at + 512 <= bytes; at += 512) block_gfni<8>(out, sources, at);
  for (; at < bytes; at += kVectorBytes) block_gfni<1>(out, sources, at);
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
