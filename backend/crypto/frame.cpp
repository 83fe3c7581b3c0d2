#include "backend/crypto/frame.h"

#include <cstring>

#include "backend/base/wire.h"

namespace lccr::backend {
namespace {

constexpr std::size_t kStartAt = sizeof(Salt);
constexpr std::size_t kLengthAt = kStartAt + 4;
constexpr std::size_t kSealedAt = kLengthAt + 4;
static_assert(kSealedAt + kFramePayload + kTagSize == kFrameSize);

Nonce nonce_of(const FrameHead& head) {
  Nonce nonce;
  store_le(nonce.data(), head.index);
  store_le(&nonce[4], head.start);
  store_le(&nonce[8], head.length);
  return nonce;
}

}  // namespace

FrameHead FrameHead::peek(std::uint32_t index, Bytes frame) {
  return {index, load_le<std::uint32_t>(&frame[kStartAt]), load_le<std::uint32_t>(&frame[kLengthAt])};
}

Salt salt_of(Bytes frame) {
  Salt salt;
  std::memcpy(salt.data(), frame.data(), salt.size());
  return salt;
}

ObjectKey ObjectKey::derive(const SecretKey& pool_key, const Salt& salt, ObjectId id, std::string_view stem) {
  WireWriter purpose;
  purpose.raw(bytes_of("LCCROKEY"));
  purpose.raw(salt);
  purpose.fixed(static_cast<std::uint64_t>(id));
  purpose.text(stem);
  return {salt, derive_key(pool_key, purpose.bytes())};
}

void FrameCipher::encrypt(const FrameHead& head, Bytes payload, MutableBytes frame) const {
  std::memcpy(frame.data(), salt_.data(), salt_.size());
  store_le(&frame[kStartAt], head.start);
  store_le(&frame[kLengthAt], head.length);
  gcm_.encrypt(nonce_of(head), payload, frame.subspan(kSealedAt));
}

bool FrameCipher::decrypt(const FrameHead& head, Bytes frame, MutableBytes payload) const {
  return std::memcmp(frame.data(), salt_.data(), salt_.size()) == 0 && head.length > 0 &&
         head.length <= kFramePayload && gcm_.decrypt(nonce_of(head), frame.subspan(kSealedAt), payload);
}

}  // namespace lccr::backend
