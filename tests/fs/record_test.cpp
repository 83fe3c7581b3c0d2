#include "fs/log/record.h"

#include "backend/base/checksum.h"
#include "backend/base/wire.h"
#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

constexpr Timestamp kSomeTime{-5, 999'999'999};

std::vector<std::pair<Record, std::size_t>> one_of_each_kind() {
  const InodeId id{300};
  return {
      {Format{}, 0},
      {record::Create{kSomeTime, id, "a\xff", {S_IFLNK, 022, {1, 2}, 0, "target"}, InodeId{301}}, 0},
      {record::Link{kSomeTime, id, kRootInode, "b", 8}, 0},
      {record::Unlink{kSomeTime, id, "c", true, InodeId{7}}, 0},
      {record::Rename{kSomeTime, id, "d", kRootInode, "e", RenameMode::kExchange, {id, 4}, {kRootInode, 8}},
       0},
      {record::SetAttributes{kSomeTime, id, {.permissions = 0700, .size = 0, .mtime = kSomeTime}}, 0},
      {record::SetXattr{kSomeTime, id, "user.f", "value", XattrMode::kCreate}, 0},
      {record::Write{kSomeTime, id, kMaxFileSize - 1}, 1},
      {record::Move{id, 7}, kMaxDataSize},
      {record::Allocate{kSomeTime, id, 1, 2, true, false}, 0},
      {record::Trim{id, true}, 0},
      {record::Copies{5, 2}, 40}};
}

constexpr Place kPlace{{ObjectId{9}, 1000}, 0x1122334455667788};

TEST(Record, EveryKindIsReadBackAsWrittenAndFromItsCopy) {
  ASSERT_EQ(one_of_each_kind().size(), std::variant_size_v<Record>);
  for (const auto& [record, data_size] : one_of_each_kind()) {
    const Blob bytes = encode_head(record, data_size, 77, kPlace);
    const Head head = must(parse_head(bytes, kPlace)).value();
    EXPECT_EQ(head.data, kPlace.position + bytes.size());
    EXPECT_EQ(encode_head(head.record, head.data_size, head.sequence, kPlace), bytes);

    Blob copies;
    add_copy(copies, bytes, data_size > 0 ? std::optional(head.data) : std::nullopt);
    const Head copy = must(parse_copies(copies)).at(0);
    EXPECT_EQ(copy.data, data_size > 0 ? head.data : Position());
    EXPECT_EQ(encode_head(copy.record, copy.data_size, copy.sequence, kPlace), bytes);
  }
}

TEST(Record, HasTheBytesThatTheManualShows) {
  const Blob head = encode_head(record::Write{{1, 2}, InodeId{3}, 4096}, 5, 7, {{ObjectId{1}, 32}, 256});
  EXPECT_EQ(backend::to_hex(Bytes(head).first(17)), "2001000008000805070102000000038020");
  EXPECT_EQ(load_le<std::uint32_t>(&head.at(17)), crc32c(Bytes(head).first(17)));
}

TEST(Record, OneOfVersion1IsStillRead) {
  Blob bytes(16);
  ASSERT_TRUE(backend::from_hex("080008050102000000038020", MutableBytes(bytes).first(12)));
  store_le(&bytes[12], crc32c(Bytes(bytes).first(12)));
  const Head head = must(parse_head(bytes, {{ObjectId{1}, 32}})).value();
  EXPECT_EQ(std::get<record::Write>(head.record).offset, 4096U);
  EXPECT_EQ(head.data.offset, 48U);
}

TEST(Record, IsValidOnlyWhereItWasWritten) {
  const Blob bytes = encode_head(record::Trim{kRootInode}, 0, 1, kPlace);
  EXPECT_EQ(errno_of(parse_head(bytes, {kPlace.position + 1, kPlace.salt})), EIO);
  for (unsigned bit = 0; bit < 64; ++bit) {
    EXPECT_EQ(errno_of(parse_head(bytes, {kPlace.position, *kPlace.salt ^ (1ULL << bit)})), EIO) << bit;
  }
}

TEST(Record, OneThatIsCutShortIsAnEndAndOneThatIsChangedIsNeverBelieved) {
  for (const auto& [record, data_size] : one_of_each_kind()) {
    const Blob bytes = encode_head(record, data_size, 1ULL << 40, kPlace);
    for (std::size_t size = 0; size < bytes.size(); ++size) {
      EXPECT_FALSE(must(parse_head(Bytes(bytes).first(size), kPlace)));
    }
    for (std::size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
      Blob changed = bytes;
      changed[bit / 8] ^= std::byte{1} << (bit % 8);
      EXPECT_FALSE(parse_head(changed, kPlace).value_or(std::nullopt)) << "bit " << bit;
    }
  }
}

TEST(Record, OneOfALaterFormatIsRefusedAsSuch) {
  const Place place{{}, 0};
  Blob bytes = encode_head(record::Trim{kRootInode}, 0, 0, place);
  bytes[4] = std::byte{200};
  store_le(&bytes[bytes.size() - 4], crc32c(Bytes(bytes).first(bytes.size() - 4)));
  EXPECT_EQ(errno_of(parse_head(bytes, place)), ENOTSUP);
  EXPECT_THAT(check_format({.features = 2}).error().message, HasSubstr("compression"));
  EXPECT_THAT(check_format({.version = 9}).error().message, HasSubstr("version 9"));
}

}  // namespace
}  // namespace lccr::fs
