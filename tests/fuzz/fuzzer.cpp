#include "tests/fuzz/fuzzer.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <new>

#include "backend/base/ids.h"
#include "backend/base/log.h"
#include "backend/base/wire.h"
#include "codec/result.h"
#include "tests/sim/random.h"

void* operator new(std::size_t size) {
  LCCR_CHECK(size < 256 * lccr::kMiB);
  void* const memory = std::malloc(size);
  LCCR_CHECK(memory != nullptr);
  return memory;
}
void* operator new(std::size_t size, const std::nothrow_t& /*unused*/) noexcept { return operator new(size); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace lccr::fuzz {
namespace {

constexpr std::size_t kMostExamples = 500;
constexpr std::size_t kLongestExample = 64 * kKiB;

std::uint64_t setting(const char* name) {
  const char* const text = std::getenv(name);
  return text == nullptr ? 1 : std::stoull(text);
}

/// One on either side of a power of two, which is where bounds and overflows lie.
Blob edgy_number(sim::Random& random) {
  constexpr std::array kBits = {0U, 1U, 2U, 3U, 7U, 8U, 12U, 16U, 20U, 30U, 31U, 32U, 48U, 63U, 64U};
  const unsigned bits = random.pick(kBits);
  const std::uint64_t number = (bits < 64 ? std::uint64_t{1} << bits : 0) + random.below(3) - 1;
  WireWriter out;
  if (random.one_in(4)) return blob_of(std::to_string(number));
  random.one_in(4) ? out.fixed(static_cast<std::uint32_t>(number)) : out.varint(number);
  return out.take();
}

Bytes some_of(Bytes bytes, sim::Random& random) {
  const Bytes rest = bytes.subspan(random.between(0, bytes.size()));
  return rest.first(std::min(rest.size(), random.between(1, std::uint64_t{2} << random.below(7))));
}

void mutate(Blob& input, const std::vector<Blob>& examples, sim::Random& random) {
  const std::size_t at = random.between(0, input.size());
  const auto replace = [&](std::size_t size, Bytes with) {
    const auto start = input.begin() + static_cast<std::ptrdiff_t>(at);
    const auto end = start + static_cast<std::ptrdiff_t>(std::min(size, input.size() - at));
    input.insert(input.erase(start, end), with.begin(), with.end());
  };
  const auto put = [&](Bytes bytes) { replace(random.one_in(2) ? bytes.size() : random.below(2), bytes); };
  switch (random.below(at < input.size() ? 10 : 7)) {
    case 0:
      return input.resize(at);
    case 1:
      return replace(random.between(1, 8), {});
    case 2:
      return put(random.blob(random.between(1, 4)));
    case 3:
      return put(some_of(random.pick(examples), random));
    case 4:
    case 5:
    case 6:
      return put(edgy_number(random));
    case 7:
      input[at] = static_cast<std::byte>(std::to_integer<unsigned>(input[at]) + random.below(5) - 2);
      return;
    default:
      input[at] ^= std::byte{1} << random.below(8);
  }
}

}  // namespace

void fuzz(std::vector<Blob> examples, const Target& target, unsigned runs) {
  silence_reports();
  for (const Blob& example : examples) ASSERT_TRUE(target(example)) << backend::to_hex(example);

  const std::size_t given = examples.size();
  const std::uint64_t total = runs * setting("LCCRFS_FUZZ_SCALE");
  sim::Random random(setting("LCCRFS_FUZZ_SEED"));
  std::uint64_t taken = 0;
  for (std::uint64_t run = 0; run < total; ++run) {
    Blob mutant = examples[random.below(random.one_in(2) ? given : examples.size())];
    do {
      mutate(mutant, examples, random);
    } while (random.one_in(2));
    mutant.shrink_to_fit();  // so that AddressSanitizer sees a read past its end
    const bool took = target(mutant);
    ASSERT_FALSE(testing::Test::HasFailure()) << "run " << run << ": " << backend::to_hex(mutant);
    taken += took ? 1 : 0;
    if (!took || mutant.size() > kLongestExample) continue;
    (examples.size() < kMostExamples ? examples.emplace_back()
                                     : examples[random.between(given, kMostExamples - 1)]) = mutant;
  }
  fmt::print("{} inputs, {} taken\n", total, taken);
  EXPECT_GT(taken, 0U);
  EXPECT_LT(taken, total);
}

}  // namespace lccr::fuzz
