#include "backend/base/wire.h"
#include "codec/code.h"
#include "tests/fuzz/fuzzer.h"

namespace lccr::fuzz {
namespace {

TEST(Fuzz, CodeSpec) {
  fuzz({blob_of("lccr:2+2+2"), blob_of("LCCR-split:12+0+1"), blob_of("msr-local:3+3+2"),
        blob_of("mbr-local:2+1+1"), blob_of("msr:4+2"), blob_of("mbr:2+3")},
       [](Bytes input) {
         const auto spec = codec::parse_spec(text_of(input));
         if (!spec) return refused(spec, EINVAL);
         EXPECT_TRUE(codec::check_spec(*spec));
         EXPECT_EQ(codec::parse_spec(codec::to_string(*spec)).value(), *spec);
         return true;
       });
}

Blob wire_recipe(codec::Family family, std::initializer_list<unsigned> numbers) {
  WireWriter out;
  out.varint(static_cast<unsigned>(family));
  for (const unsigned number : numbers) out.varint(number);
  return out.take();
}

/// A catalog may name any numbers.
TEST(Fuzz, Recipe) {
  using enum codec::Family;
  const auto target = [](Bytes input) {
    WireReader in(input);
    const auto number = [&] { return in.varint<unsigned>(); };
    const auto family = static_cast<codec::Family>(in.varint(static_cast<unsigned>(kMbr)));
    const auto code = codec::make_code({{family, number(), number(), number()}, number(), number()});
    if (!code) return refused(code, EINVAL);
    EXPECT_LE(code->chunks(), codec::kMaxChunks);
    EXPECT_LE(code->cells_per_chunk(), codec::kMaxCellsPerChunk);
    EXPECT_FALSE(code->data_cells().empty());
    return true;
  };
  fuzz({wire_recipe(kLccr, {2, 2, 2, 3, 0}), wire_recipe(kLccrSplit, {2, 1, 1, 4, 0}),
        wire_recipe(kMsrLocal, {2, 2, 2, 4, 0}), wire_recipe(kMbrLocal, {2, 1, 1, 3, 0}),
        wire_recipe(kMsr, {4, 2, 0, 1, 0}), wire_recipe(kMbr, {2, 3, 0, 1, 0})},
       target, 3000);
}

}  // namespace
}  // namespace lccr::fuzz
