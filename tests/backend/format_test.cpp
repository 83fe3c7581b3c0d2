// Pins what goes to the disks: a pool made today must open in every later release.
#include "backend/base/checksum.h"
#include "backend/catalog/catalog_file.h"
#include "backend/catalog/label.h"
#include "backend/store/block.h"
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

template <typename Id>
Id filled_id(unsigned char byte) {
  Id id;
  id.bytes.fill(std::byte{byte});
  return id;
}

Catalog example_catalog() {
  Catalog catalog;
  const codec::Recipe recipe{must(codec::parse_spec("msr:2+2")), 1, 0};
  Roster roster{.recipe = recipe};
  for (unsigned char i = 1; i <= 4; ++i)
    roster.members.push_back({filled_id<DiskId>(i), 0, "/d", i == 2, {1, 2, 3, 4}});
  catalog.set_roster(roster);
  const Encoding encoding{filled_id<EncodingId>(9), recipe, {Slot{1}, Slot{2}, Slot{3}, Slot{0}}};
  ObjectRecord object{catalog.new_object_id(), "log", std::make_shared<Encoding>(encoding), true};
  object.stripes.append(1000, 2 * kPageSize, 300);
  object.lags[2] = {7};
  object.damage = {{object.id, 10, 20}};
  catalog.put(object);
  return catalog;
}

TEST(StoredFormat, IsPinned) {
  const Label label{filled_id<PoolId>(1), filled_id<DiskId>(2)};
  EXPECT_EQ(to_hex(sha256(encode(label))),
            "9b6391aa0d49e80ac39a2c582fb257f80116097dd2bb476311c8ea4c82cacc17");
  EXPECT_EQ(to_hex(sha256(encode(Promise{label, Epoch{300}}))),
            "d4221b64fa89e17d7af36cc87fbc396ac9cec0fa25509e4b3706b9ace2224c86");
  const Blob snapshot = example_catalog().snapshot();
  EXPECT_EQ(
      to_hex(sha256(encode_catalog_snapshot(label.pool, CatalogHead{}.after(snapshot, Epoch{3}), snapshot))),
      "90381705bcd3d6f6a68d49f5b43dda4d162f77da4360deedd7bdfa233c8b2f0a");
  Blob block(64, std::byte{5});
  stamp_block(block, {filled_id<EncodingId>(9), 3, 8192, 64}, {1, 2, 3});
  EXPECT_EQ(to_hex(Bytes(block).first(kBlockHeaderSize)), "aedc9699010000000200000003000000");
}

TEST(StoredFormat, AStripeTakesTheFewestPagesThatHoldIt) {
  const auto code = must(codec::make_code({must(codec::parse_spec("lccr:2+2+2")), 3, 0}));
  EXPECT_EQ(Shape::of(code, 1), (Shape{1024, 4096}));
  EXPECT_EQ(Shape::of(code, 24 * 1008), (Shape{1024, 4096}));
  EXPECT_EQ(Shape::of(code, 24 * 1008 + 1), (Shape{2048, 8192}));
  EXPECT_EQ(Shape::of(code, 24 * 4080), (Shape{4096, 16384}));
  EXPECT_EQ(Shape::of(code, 24 * 4080 + 1), (Shape{5120, 20480}));
}

TEST(StoredFormat, ABlockIsValidOnlyWhereItBelongs) {
  Blob block(kBlockSize);
  const BlockPlace place{filled_id<EncodingId>(9), 3, 8192, 4096};
  stamp_block(block, place, {1, 2, 0});
  EXPECT_TRUE(verify_block(block, place));
  EXPECT_FALSE(verify_block(block, {filled_id<EncodingId>(8), 3, 8192, 4096}));
  EXPECT_FALSE(verify_block(block, {place.encoding, 4, 8192, 4096}));
  EXPECT_FALSE(verify_block(block, {place.encoding, 3, 4096, 8192}));
}

TEST(StoredFormat, ACatalogEndsAtItsLastWholeChange) {
  const auto pool = filled_id<PoolId>(1);
  Catalog catalog = example_catalog();
  const Blob snapshot = catalog.take_change();
  const CatalogHead first = CatalogHead{}.after(snapshot, Epoch{1});
  catalog.erase(ObjectId{1});
  const Blob change = catalog.take_change();
  Blob file = encode_catalog_snapshot(pool, first, snapshot);
  const Blob second = encode_catalog_change(pool, first.after(change, Epoch{1}), change);
  file.insert(file.end(), second.begin(), second.end());
  EXPECT_TRUE(must(must(read_catalog_chain(pool, file)).replay()).objects().empty());

  EXPECT_FALSE(read_catalog_chain(pool, second)) << "a misdirected change passes for a snapshot";

  file[kPageSize + 30] ^= std::byte{1};
  EXPECT_EQ(must(read_catalog_chain(pool, file)).head, first);
  EXPECT_EQ(must(must(read_catalog_chain(pool, file)).replay()).snapshot(), snapshot);
  EXPECT_FALSE(read_catalog_chain(filled_id<PoolId>(2), file));
}

}  // namespace
}  // namespace lccr::backend
