#include "fs/log/record.h"

#include "backend/base/checksum.h"
#include "fs/fields.h"

namespace lccr::fs {
namespace {

constexpr std::size_t kMaxPrefixSize = 2 + 3 + 3;  // kind, flags and two lengths

template <std::size_t kIndex = 0>
void read_body(WireReader& in, std::size_t index, Record& record) {
  if constexpr (kIndex < std::variant_size_v<Record>) {
    if (index != kIndex) return read_body<kIndex + 1>(in, index, record);
    read_field(in, record.emplace<kIndex>());
  }
}

bool carries_data(const Record& record) {
  return std::holds_alternative<record::Write>(record) || std::holds_alternative<record::Move>(record);
}

}  // namespace

Blob encode_head(const Record& record, std::size_t data_size) {
  WireWriter body;
  std::visit([&](const auto& fields) { write_field(body, fields); }, record);

  WireWriter out;
  out.fixed(static_cast<std::uint8_t>(record.index() + 1));
  out.fixed(std::uint8_t{0});
  out.varint(body.bytes().size());
  out.varint(data_size);
  out.raw(body.bytes());
  out.fixed(crc32c(out.bytes()));
  return out.take();
}

Result<std::optional<Head>> parse_head(Bytes bytes) {
  Head head;
  WireReader in(bytes);
  const auto kind = in.fixed<std::uint8_t>();
  const auto flags = in.fixed<std::uint8_t>();
  const auto body_size = in.varint<std::size_t>(kMaxHeadSize - kMaxPrefixSize - sizeof(std::uint32_t));
  head.data_size = in.varint<std::size_t>(kMaxDataSize);
  if (!in.ok() && bytes.size() >= kMaxPrefixSize) return fail(EIO, "a record has an impossible length");

  WireReader body(in.raw(body_size));
  const Bytes covered = bytes.first(bytes.size() - in.remaining());
  const auto checksum = in.fixed<std::uint32_t>();
  if (!in.ok()) return std::optional<Head>();
  if (checksum != crc32c(covered)) return fail(EIO, "a record fails its checksum");
  if (kind == 0 || kind > std::variant_size_v<Record> || flags != 0) {
    return fail(ENOTSUP, "a record has kind {} and flags {}, which need a newer lccrfs", kind, flags);
  }

  read_body(body, kind - 1U, head.record);
  if (!body.finished() || carries_data(head.record) != (head.data_size > 0)) {
    return fail(EIO, "a record of kind {} is malformed", kind);
  }
  head.size = bytes.size() - in.remaining();
  return std::optional(std::move(head));
}

}  // namespace lccr::fs
