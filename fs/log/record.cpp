#include "fs/log/record.h"

#include "backend/base/checksum.h"
#include "fs/fields.h"

namespace lccr::fs {
namespace {

constexpr std::size_t kMarkSize = 4;
constexpr std::size_t kChecksumSize = 4;
constexpr std::size_t kMaxPrefixSize =
    kMarkSize + 2 + 3 + 3 + 10;  // kind, flags, two lengths and the sequence

/// What lies between a head's mark and its checksum.
struct Core {
  std::uint8_t kind = 0;
  std::uint8_t flags = 0;
  std::size_t body_size = 0;
  std::size_t data_size = 0;
  std::uint64_t sequence = 0;
  Bytes body;
};

Core read_prefix(WireReader& in, bool has_sequence) {
  Core core;
  core.kind = in.fixed<std::uint8_t>();
  core.flags = in.fixed<std::uint8_t>();
  core.body_size = in.varint<std::size_t>(kMaxHeadSize - kMaxPrefixSize - kChecksumSize);
  core.data_size = in.varint<std::size_t>(kMaxDataSize);
  if (has_sequence) core.sequence = in.varint();
  return core;
}

template <std::size_t kIndex = 0>
void read_body(WireReader& in, std::size_t index, Record& record) {
  if constexpr (kIndex < std::variant_size_v<Record>) {
    if (index != kIndex) return read_body<kIndex + 1>(in, index, record);
    read_whole(in, record.emplace<kIndex>());
  }
}

bool carries_data(const Head& head) {
  const auto* copies = std::get_if<record::Copies>(&head.record);
  return head.file_data() || (copies != nullptr && copies->count > 0);
}

Result<Head> decode_core(const Core& core) {
  if (core.kind == 0 || core.kind > std::variant_size_v<Record> || core.flags != 0) {
    return fail(ENOTSUP, "a record has kind {} and flags {}, which need a newer lccrfs", core.kind,
                core.flags);
  }
  Head head{.data_size = core.data_size, .sequence = core.sequence};
  WireReader body(core.body);
  read_body(body, core.kind - 1U, head.record);
  if (!body.finished() || carries_data(head) != (head.data_size > 0)) {
    return fail(EIO, "a record of kind {} is malformed", core.kind);
  }
  return head;
}

std::uint32_t checksum_of(Bytes bytes, const Place& place) {
  return crc32c(bytes, static_cast<std::uint32_t>(place.salt.value_or(0) >> 32));
}

}  // namespace

bool is_change(const Record& record) {
  return !std::holds_alternative<Format>(record) && !std::holds_alternative<record::Move>(record) &&
         !std::holds_alternative<record::Copies>(record);
}

std::optional<FileData> Head::file_data() const {
  if (const auto* write = std::get_if<record::Write>(&record)) return FileData{write->id, write->offset};
  if (const auto* move = std::get_if<record::Move>(&record)) return FileData{move->id, move->offset};
  return std::nullopt;
}

Blob encode_head(const Record& record, std::size_t data_size, std::uint64_t sequence, const Place& place) {
  WireWriter body;
  std::visit([&](const auto& fields) { write_whole(body, fields); }, record);
  WireWriter out;
  out.fixed(place.mark());
  out.fixed(static_cast<std::uint8_t>(record.index() + 1));
  out.fixed(std::uint8_t{0});
  out.varint(body.bytes().size());
  out.varint(data_size);
  out.varint(sequence);
  out.raw(body.bytes());
  out.fixed(checksum_of(out.bytes(), place));
  return out.take();
}

Result<std::optional<Head>> parse_head(Bytes bytes, const Place& place) {
  WireReader in(bytes);
  if (place.salt && in.fixed<std::uint32_t>() != place.mark() && in.ok())
    return fail(EIO, "a record lacks its mark");
  Core core = read_prefix(in, place.salt.has_value());
  if (!in.ok() && bytes.size() >= kMaxPrefixSize) return fail(EIO, "a record has an impossible length");
  core.body = in.raw(core.body_size);
  const Bytes covered = bytes.first(bytes.size() - in.remaining());
  const auto checksum = in.fixed<std::uint32_t>();
  if (!in.ok()) return std::optional<Head>();
  if (checksum != checksum_of(covered, place)) return fail(EIO, "a record fails its checksum");
  Head head = LCCR_TRY(decode_core(core));
  head.data = place.position + (bytes.size() - in.remaining());
  return std::optional(std::move(head));
}

void add_copy(Blob& copies, Bytes head, std::optional<Position> data) {
  copies.insert(copies.end(), head.begin() + kMarkSize, head.end() - kChecksumSize);
  if (!data) return;
  WireWriter out;
  write_field(out, *data);
  copies.insert(copies.end(), out.bytes().begin(), out.bytes().end());
}

Result<std::vector<Head>> parse_copies(Bytes copies) {
  std::vector<Head> heads;
  for (WireReader in(copies); in.remaining() > 0;) {
    Core core = read_prefix(in, true);
    core.body = in.raw(core.body_size);
    Position data;
    if (core.data_size > 0) read_field(in, data);
    if (!in.ok()) return fail(EIO, "the copy of a record is malformed");
    heads.push_back(LCCR_TRY(decode_core(core)));
    heads.back().data = data;
  }
  return heads;
}

}  // namespace lccr::fs
