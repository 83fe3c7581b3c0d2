#include "backend/base/checksum.h"
#include "fs/fields.h"
#include "fs/index/schema.h"
#include "fs/log/record.h"
#include "fs/rules/acl.h"
#include "tests/fuzz/fuzzer.h"

namespace lccr::fuzz {
namespace {

constexpr fs::Place kPlace{{}, 0};

Blob head_of(const fs::Record& record, std::size_t data_size) {
  return fs::encode_head(record, data_size, 300, kPlace);
}

std::vector<Blob> heads_of_each_kind() {
  namespace record = fs::record;
  constexpr fs::Timestamp kTime{1'700'000'000, 5};
  constexpr fs::InodeId kFile{2};
  std::vector<Blob> heads = {head_of(record::Write{kTime, kFile, 4096}, 100),
                             head_of(record::Move{kFile, 4096}, 100), head_of(record::Copies{7, 2}, 100)};
  for (const fs::Record& each : std::vector<fs::Record>{
           fs::Format{}, record::Create{kTime, fs::kRootInode, "a", {.mode = S_IFLNK | 0777, .target = "b"}},
           record::Link{kTime, kFile, fs::kRootInode, "b"}, record::Unlink{kTime, fs::kRootInode, "b"},
           record::Rename{kTime, fs::kRootInode, "a", fs::kRootInode, "c"},
           record::SetAttributes{kTime, kFile, {.uid = 7, .size = 9, .mtime = kTime}},
           record::SetXattr{kTime, kFile, "user.a", "value"}, record::Allocate{kTime, kFile, 1, 2, true},
           record::Trim{kFile}}) {
    heads.push_back(head_of(each, 0));
  }
  return heads;
}

bool parse_record(Bytes input) {
  const auto old = fs::parse_head(input, {});
  EXPECT_TRUE(old || old.error().code == EIO || old.error().code == ENOTSUP);
  const auto head = fs::parse_head(input, kPlace);
  if (!head) return refused(head, EIO, ENOTSUP);
  if (!*head) return false;
  EXPECT_LE((*head)->data.offset, std::min(input.size(), fs::kMaxHeadSize));
  EXPECT_LE((*head)->data_size, fs::kMaxDataSize);
  const Blob again = head_of((*head)->record, (*head)->data_size);
  EXPECT_EQ(head_of(fs::parse_head(again, kPlace).value().value().record, (*head)->data_size), again);
  return true;
}

TEST(Fuzz, CopiesOfRecords) {
  Blob copies;
  for (const Blob& head : heads_of_each_kind()) {
    const bool has_data = fs::parse_head(head, kPlace).value()->data_size > 0;
    fs::add_copy(copies, head, has_data ? std::optional(fs::Position{fs::ObjectId{3}, 500}) : std::nullopt);
  }
  fuzz({copies}, [](Bytes input) {
    const auto heads = fs::parse_copies(input);
    if (!heads) return refused(heads, EIO, ENOTSUP);
    for (const fs::Head& head : *heads) EXPECT_LE(head.data_size, fs::kMaxDataSize);
    return true;
  });
}

TEST(Fuzz, LogRecord) { fuzz(heads_of_each_kind(), parse_record); }

TEST(Fuzz, LogRecordWithAValidChecksum) {
  std::vector<Blob> examples = heads_of_each_kind();
  for (Blob& example : examples) example.resize(example.size() - sizeof(std::uint32_t));
  fuzz(examples, [](Bytes input) {
    WireWriter out;
    out.raw(input);
    out.fixed(crc32c(input));
    return parse_record(out.bytes());
  });
}

template <typename Value>
void fuzz_index_value(const Value& example) {
  const auto target = [](Bytes input) {
    const auto value = fs::decode_fields<Value>(input);
    if (!value) return false;
    const std::string again = fs::encode_fields(*value);
    EXPECT_EQ(fs::encode_fields(fs::decode_fields<Value>(bytes_of(again)).value()), again);
    return true;
  };
  fuzz({blob_of(fs::encode_fields(example))}, target, 4000);
}

TEST(Fuzz, IndexValues) {
  fs::Inode inode;
  inode.trim_from = 4096;
  inode.target = "elsewhere";
  fuzz_index_value(inode);
  fuzz_index_value(fs::Summary{});
  fuzz_index_value(fs::Entry{});
  fuzz_index_value(fs::Listed{.name = "name"});
  fuzz_index_value(fs::Stored{});
}

TEST(Fuzz, AccessControlList) {
  WireWriter example;
  example.fixed(std::uint32_t{2});
  for (const std::uint32_t tag : {0x01U, 0x02U, 0x04U, 0x08U, 0x10U, 0x20U}) {
    example.fixed(tag | 6U << 16);
    example.fixed(tag == 0x02 || tag == 0x08 ? 1000U : ~0U);
  }
  fuzz({example.take()}, [](Bytes input) {
    auto acl = fs::Acl::parse(text_of(input));
    if (!acl) return refused(acl, EINVAL);
    EXPECT_LE(acl->permissions(), 0777U);
    acl->set_permissions(0751);
    EXPECT_EQ(fs::Acl::parse(acl->encode()).value().permissions(), 0751U);
    return true;
  });
}

}  // namespace
}  // namespace lccr::fuzz
