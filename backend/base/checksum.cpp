#include "backend/base/checksum.h"

#include <isa-l/crc.h>
#include <openssl/sha.h>

#include <climits>

#include "codec/result.h"

namespace lccr {

std::uint32_t crc32c(Bytes bytes, std::uint32_t before) {
  LCCR_CHECK(bytes.size() <= INT_MAX);
  // ISA-L leaves both inversions to its caller, and does not write through the pointer.
  auto* data = reinterpret_cast<unsigned char*>(const_cast<std::byte*>(bytes.data()));
  return ~crc32_iscsi(data, static_cast<int>(bytes.size()), ~before);
}

Digest sha256(Bytes bytes) {
  Digest digest;
  SHA256(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(),
         reinterpret_cast<unsigned char*>(digest.data()));
  return digest;
}

}  // namespace lccr
