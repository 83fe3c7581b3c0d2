#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <random>

#include "backend/base/bytes.h"

namespace lccr::sim {

/// Choices that a seed replays on any machine, which the standard distributions do not promise.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  std::uint64_t next() { return engine_(); }
  /// In [0, bound).
  std::uint64_t below(std::uint64_t bound) { return next() % bound; }
  /// In [least, most].
  std::uint64_t between(std::uint64_t least, std::uint64_t most) { return least + below(most - least + 1); }
  bool one_in(std::uint64_t odds) { return below(odds) == 0; }

  template <typename Range>
  auto& pick(Range& range) {
    return *std::next(std::begin(range), static_cast<std::ptrdiff_t>(below(std::size(range))));
  }

  template <typename Range>
  void shuffle(Range& range) {
    for (std::size_t i = std::size(range); i > 1; --i) std::swap(range[i - 1], range[below(i)]);
  }

  void fill(MutableBytes bytes) {
    for (std::size_t at = 0; at < bytes.size(); at += sizeof(std::uint64_t)) {
      const std::uint64_t word = next();
      std::memcpy(&bytes[at], &word, std::min(sizeof word, bytes.size() - at));
    }
  }

  Blob blob(std::size_t size) {
    Blob bytes(size);
    fill(bytes);
    return bytes;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace lccr::sim
