#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string_view>
#include <vector>

#include "backend/base/bytes.h"
#include "codec/result.h"

namespace lccr::fuzz {

/// Gives `input` to a parser, checks what comes out, and says whether the parser took it.
using Target = std::function<bool(Bytes input)>;

/// Feeds `target` mutants of `examples`, and of the mutants that it took. It must take every example, and
/// take some mutants and refuse some. An allocation of hundreds of MiB aborts: a length was trusted.
///
/// LCCRFS_FUZZ_SEED picks the mutants, and LCCRFS_FUZZ_SCALE multiplies `runs`.
void fuzz(std::vector<Blob> examples, const Target& target, unsigned runs = 20'000);

/// What a Target returns for an error, which must have one of these codes, and words for people.
template <typename T, typename... Codes>
bool refused(const Result<T>& result, Codes... codes) {
  EXPECT_TRUE(((result.error().code == codes) || ...))
      << result.error().code << ": " << result.error().message;
  EXPECT_NE(result.error().message, "");
  return false;
}

[[nodiscard]] inline Blob blob_of(std::string_view text) {
  const Bytes bytes = bytes_of(text);
  return {bytes.begin(), bytes.end()};
}

}  // namespace lccr::fuzz
