#include "backend/catalog/label.h"

#include "backend/base/wire.h"
#include "backend/catalog/envelope.h"

namespace lccr::backend {
namespace {

constexpr std::string_view kLabelMagic = "LCCRDISK";
constexpr std::string_view kPromiseMagic = "LCCREPOC";

void write_label(WireWriter& out, const Label& label) {
  out.raw(label.pool.bytes);
  out.raw(label.disk.bytes);
}

Label read_label(WireReader& in) {
  Label label;
  in.copy_to(label.pool.bytes);
  in.copy_to(label.disk.bytes);
  return label;
}

}  // namespace

Blob encode(const Label& label) {
  WireWriter out;
  write_label(out, label);
  return wrap(kLabelMagic, out.bytes());
}

Blob encode(const Promise& promise) {
  WireWriter out;
  write_label(out, promise.label);
  out.varint(static_cast<std::uint64_t>(promise.epoch));
  return wrap(kPromiseMagic, out.bytes());
}

Result<Label> decode_label(Bytes bytes) {
  WireReader in(LCCR_TRY(unwrap(kLabelMagic, bytes)).body);
  const Label label = read_label(in);
  if (!in.finished()) return fail(EBADMSG, "it is malformed");
  return label;
}

Result<Promise> decode_promise(Bytes bytes) {
  WireReader in(LCCR_TRY(unwrap(kPromiseMagic, bytes)).body);
  const Promise promise{read_label(in), Epoch{in.varint()}};
  if (!in.finished()) return fail(EBADMSG, "it is malformed");
  return promise;
}

}  // namespace lccr::backend
