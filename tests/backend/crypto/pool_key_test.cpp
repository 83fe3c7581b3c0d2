#include "backend/crypto/pool_key.h"

#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

constexpr ScryptCost kCheap{.log_n = 4};

TEST(PoolKey, ComesBackOnlyForItsSecret) {
  sim::SimEnvironment machine(1);
  const SecretKey key = make_pool_key(machine);
  const Blob wrapped = must(wrap_key(machine, key, "open sesame", kCheap));
  EXPECT_EQ(must(unwrap_key(wrapped, "open sesame")).bytes, key.bytes);
  EXPECT_THAT(unwrap_key(wrapped, "open sesamE"), FailsWith(EKEYREJECTED, "wrong key"));
  EXPECT_EQ(text_of(wrapped).find(text_of(key.bytes)), std::string_view::npos);
  EXPECT_NE(must(wrap_key(machine, key, "open sesame", kCheap)), wrapped);
}

TEST(PoolKey, IsRefusedIfAnyByteIsChangedOrMissing) {
  sim::SimEnvironment machine(1);
  const Blob wrapped = must(wrap_key(machine, make_pool_key(machine), "a", kCheap));
  for (std::size_t at = 0; at < wrapped.size(); ++at) {
    EXPECT_FALSE(unwrap_key(Bytes(wrapped).first(at), "a")) << at;
    for (const std::byte bits : {std::byte{0x01}, std::byte{0xff}}) {
      Blob changed = wrapped;
      changed[at] ^= bits;
      EXPECT_FALSE(unwrap_key(changed, "a")) << at;
    }
  }
  Blob later = wrapped;
  later[0] = std::byte{2};
  EXPECT_THAT(unwrap_key(later, "a"), FailsWith(ENOTSUP, "method 2"));
  Blob greedy = wrapped;
  greedy[1] = std::byte{30};
  EXPECT_THAT(unwrap_key(greedy, "a"), FailsWith(ENOTSUP, "too costly"));
}

}  // namespace
}  // namespace lccr::backend
