#include "backend/crypto/pool_key.h"

#include "backend/base/wire.h"

namespace lccr::backend {
namespace {

constexpr std::uint8_t kScryptAndGcm = 1;
constexpr std::size_t kScryptSaltSize = 32;

/// Each wrapping has a fresh salt, so the key that it is made with encrypts nothing else.
constexpr Nonce kOnlyNonce{};

}  // namespace

SecretKey make_pool_key(Environment& environment) {
  SecretKey key;
  environment.fill_random(key.bytes);
  return key;
}

Result<Blob> wrap_key(Environment& environment, const SecretKey& key, std::string_view secret,
                      const ScryptCost& cost) {
  std::array<std::byte, kScryptSaltSize> salt{};
  environment.fill_random(salt);
  const SecretKey stretched = LCCR_TRY(stretch_secret(secret, salt, cost));
  std::array<std::byte, kKeySize + kTagSize> sealed{};
  Gcm(stretched).encrypt(kOnlyNonce, key.bytes, sealed);

  WireWriter out;
  for (const std::uint8_t field : {kScryptAndGcm, cost.log_n, cost.r, cost.p}) out.fixed(field);
  out.raw(salt);
  out.raw(sealed);
  return out.take();
}

Result<SecretKey> unwrap_key(Bytes wrapped, std::string_view secret) {
  WireReader in(wrapped);
  if (const auto method = in.fixed<std::uint8_t>(); in.ok() && method != kScryptAndGcm) {
    return fail(ENOTSUP,
                "the pool's key is wrapped by method {}, which this lccrfs lacks; use a newer lccrfs",
                method);
  }
  const ScryptCost cost{in.fixed<std::uint8_t>(), in.fixed<std::uint8_t>(), in.fixed<std::uint8_t>()};
  in.require(cost.log_n > 0 && cost.r > 0 && cost.p > 0);
  const Bytes salt = in.raw(kScryptSaltSize);
  const Bytes sealed = in.raw(kKeySize + kTagSize);
  if (!in.finished()) return fail(EBADMSG, "the pool's wrapped key is malformed");

  const SecretKey stretched = LCCR_TRY(stretch_secret(secret, salt, cost));
  SecretKey key;
  if (!Gcm(stretched).decrypt(kOnlyNonce, sealed, key.bytes)) return fail(EKEYREJECTED, "wrong key");
  return key;
}

}  // namespace lccr::backend
