#include "backend/catalog/catalog_file.h"

#include <algorithm>

#include "backend/catalog/envelope.h"
#include "backend/disk/disk.h"

namespace lccr::backend {
namespace {

// They differ, or a change that a disk wrote to the wrong page could pass for the whole catalog.
constexpr std::string_view kSnapshotMagic = "LCCRCATL";
constexpr std::string_view kChangeMagic = "LCCRCHNG";

struct Record {
  CatalogHead head;
  Bytes payload;
  std::size_t size = 0;  // with its padding
};

Result<Record> read_record(std::string_view magic, const PoolId& pool, Bytes bytes) {
  const Unwrapped envelope = LCCR_TRY(unwrap(magic, bytes));
  WireReader in(envelope.body);
  in.require(std::ranges::equal(in.raw(pool.bytes.size()), pool.bytes));
  Record record{.head = {Epoch{in.varint()}, in.varint()}, .size = round_up(envelope.size, kPageSize)};
  in.copy_to(record.head.digest);
  in.copy_to(record.head.parent);
  record.payload = in.raw(in.remaining());
  if (!in.ok()) return fail(EBADMSG, "it is not this pool's");
  return record;
}

Blob encode_record(std::string_view magic, const PoolId& pool, const CatalogHead& head, Bytes payload,
                   const Format& format) {
  WireWriter out;
  out.raw(pool.bytes);
  out.varint(static_cast<std::uint64_t>(head.epoch));
  out.varint(head.generation);
  out.raw(head.digest);
  out.raw(head.parent);
  out.raw(payload);
  Blob record = wrap(magic, out.bytes(), format);
  record.resize(round_up(record.size(), kPageSize));
  return record;
}

}  // namespace

CatalogHead CatalogHead::after(Bytes change, Epoch in_epoch) const {
  WireWriter out;
  out.raw(digest);
  out.varint(static_cast<std::uint64_t>(in_epoch));
  out.varint(generation + 1);
  out.raw(change);
  return {in_epoch, generation + 1, sha256(out.bytes()), digest};
}

Blob encode_catalog_snapshot(const PoolId& pool, const CatalogHead& head, Bytes snapshot,
                             const Format& format) {
  return encode_record(kSnapshotMagic, pool, head, snapshot, format);
}

Blob encode_catalog_change(const PoolId& pool, const CatalogHead& head, Bytes change) {
  return encode_record(kChangeMagic, pool, head, change, {});
}

Result<CatalogChain> read_catalog_chain(const PoolId& pool, Bytes file) {
  const Record snapshot = LCCR_TRY(read_record(kSnapshotMagic, pool, file));
  CatalogChain chain{snapshot.head, {snapshot.payload}};
  for (std::size_t at = snapshot.size; at < file.size();) {
    const auto record = read_record(kChangeMagic, pool, file.subspan(at));
    if (!record && record.error().code == ENOTSUP) return Failure(record.error());
    if (!record || record->head != chain.head.after(record->payload, chain.head.epoch)) break;
    chain.head = record->head;
    chain.payloads.push_back(record->payload);
    at += record->size;
  }
  return chain;
}

Result<Catalog> CatalogChain::replay() const {
  Catalog catalog;
  for (const Bytes payload : payloads) LCCR_TRY(catalog.apply(payload));
  return catalog;
}

}  // namespace lccr::backend
