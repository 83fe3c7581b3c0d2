#include "backend/crypto/pool_key.h"

#include "backend/base/log.h"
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

TEST(PoolKey, IsTheOldOrTheNewAfterAPowerCutAtAnyWriteOfAChange) {
  silence_reports();
  const Blob before(84, std::byte{1});
  const Blob after(84, std::byte{2});
  bool changed = false;
  for (std::uint64_t write = 1; !changed; ++write) {
    sim::SimEnvironment machine(write);
    const auto groups = machine.add_groups(1, 5);
    const auto recipe = must(codec::fit(must(codec::parse_spec("msr:3+2")), std::vector<unsigned>{5}));
    must(create_pool(machine, recipe, groups, before));
    auto store = must(Store::open(machine, {.locations = groups.front()}));
    machine.cut_power_at_write(write);
    changed = store->set_wrapped_key(after) && machine.running();
    machine.cut_power();
    store = nullptr;
    machine.restart();

    const Blob found = must(Store::open(machine, {.locations = groups.front()}))->wrapped_key();
    EXPECT_TRUE(found == after || (found == before && !changed)) << write;
  }
}

}  // namespace
}  // namespace lccr::backend
