#include "fs/log/record.h"

#include "backend/base/checksum.h"
#include "backend/base/wire.h"
#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

constexpr Timestamp kSomeTime{-5, 999'999'999};

std::vector<std::pair<Record, std::size_t>> one_of_each_kind() {
  const InodeId id{300};
  return {{Format{}, 0},
          {record::Create{kSomeTime, id, "a\xff", {S_IFLNK, 022, {1, 2}, 0, "target"}}, 0},
          {record::Link{kSomeTime, id, kRootInode, "b"}, 0},
          {record::Unlink{kSomeTime, id, "c", true}, 0},
          {record::Rename{kSomeTime, id, "d", kRootInode, "e", RenameMode::kExchange}, 0},
          {record::SetAttributes{kSomeTime, id, {.permissions = 0700, .size = 0, .mtime = kSomeTime}}, 0},
          {record::SetXattr{kSomeTime, id, "user.f", "value", XattrMode::kCreate}, 0},
          {record::Write{kSomeTime, id, kMaxFileSize - 1}, 1},
          {record::Move{id, 7}, kMaxDataSize},
          {record::Allocate{kSomeTime, id, 1, 2, true, false}, 0},
          {record::Trim{id, true}, 0}};
}

TEST(Record, EveryKindIsReadBackAsWritten) {
  ASSERT_EQ(one_of_each_kind().size(), std::variant_size_v<Record>);
  for (const auto& [record, data_size] : one_of_each_kind()) {
    const Blob bytes = encode_head(record, data_size);
    const Head head = must(parse_head(bytes)).value();
    EXPECT_EQ(head.size, bytes.size());
    EXPECT_EQ(encode_head(head.record, head.data_size), bytes);
  }
}

TEST(Record, HasTheBytesThatTheManualShows) {
  const Blob head = encode_head(record::Write{{1, 2}, InodeId{3}, 4096}, 5);
  EXPECT_EQ(backend::to_hex(Bytes(head).first(12)), "080008050102000000038020");
  EXPECT_EQ(load_le<std::uint32_t>(&head.at(12)), crc32c(Bytes(head).first(12)));
}

TEST(Record, OneThatIsCutShortIsAnEndAndOneThatIsChangedIsNeverBelieved) {
  for (const auto& [record, data_size] : one_of_each_kind()) {
    const Blob bytes = encode_head(record, data_size);
    for (std::size_t size = 0; size < bytes.size(); ++size) {
      EXPECT_FALSE(must(parse_head(Bytes(bytes).first(size))));
    }
    for (std::size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
      Blob changed = bytes;
      changed[bit / 8] ^= std::byte{1} << (bit % 8);
      EXPECT_FALSE(parse_head(changed).value_or(std::nullopt)) << "bit " << bit;
    }
  }
}

TEST(Record, OneOfALaterFormatIsRefusedAsSuch) {
  Blob bytes = encode_head(record::Trim{kRootInode}, 0);
  bytes[0] = std::byte{200};
  store_le(&bytes[bytes.size() - 4], crc32c(Bytes(bytes).first(bytes.size() - 4)));
  EXPECT_EQ(errno_of(parse_head(bytes)), ENOTSUP);
  EXPECT_THAT(check_format({.features = 2}).error().message, HasSubstr("compression"));
  EXPECT_THAT(check_format({.version = 9}).error().message, HasSubstr("version 9"));
}

}  // namespace
}  // namespace lccr::fs
