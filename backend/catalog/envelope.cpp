#include "backend/catalog/envelope.h"

#include <algorithm>

#include "backend/base/checksum.h"
#include "backend/base/log.h"
#include "backend/base/wire.h"

namespace lccr::backend {
namespace {

constexpr std::uint64_t kKnownFeatures = kEncryptionFeature | kVolume2Feature;

}  // namespace

Blob wrap(std::string_view magic, Bytes body, const Format& format) {
  WireWriter out;
  out.raw(bytes_of(magic));
  out.fixed(format.version);
  out.fixed(format.features);
  out.text(format.feature_names);
  out.text(text_of(body));
  out.raw(sha256(out.bytes()));
  return out.take();
}

Result<Unwrapped> unwrap(std::string_view magic, Bytes bytes) {
  WireReader in(bytes);
  in.require(text_of(in.raw(magic.size())) == magic);
  const Format format{in.fixed<std::uint32_t>(), in.fixed<std::uint64_t>(), in.text()};
  const Bytes body = bytes_of(in.text());
  const Bytes covered = bytes.first(bytes.size() - in.remaining());
  const Bytes digest = in.raw(sizeof(Digest));
  if (!in.ok() || !std::ranges::equal(digest, sha256(covered))) return fail(EBADMSG, "it is damaged");

  if (format.version != kFormatVersion) {
    return fail(ENOTSUP, "it has format version {}, and this lccrfs knows version {}; use a newer lccrfs",
                format.version, kFormatVersion);
  }
  if ((format.features & ~kKnownFeatures) != 0) {
    return fail(ENOTSUP, "it uses features that this lccrfs lacks ({}); use a newer lccrfs",
                printable(format.feature_names));
  }
  return Unwrapped{body, covered.size() + digest.size()};
}

}  // namespace lccr::backend
