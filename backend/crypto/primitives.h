// All the cryptography that encryption needs, from OpenSSL.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include "backend/base/bytes.h"
#include "codec/result.h"

struct evp_cipher_ctx_st;

namespace lccr::backend {

inline constexpr std::size_t kKeySize = 32;
inline constexpr std::size_t kTagSize = 16;
using Nonce = std::array<std::byte, 12>;

/// Zeroes memory that held a secret, in a way that no compiler leaves out.
void wipe(MutableBytes bytes);

struct SecretKey {
  ~SecretKey() { wipe(bytes); }

  std::array<std::byte, kKeySize> bytes{};
};

/// HMAC-SHA256: a key of its own for each `purpose`.
[[nodiscard]] SecretKey derive_key(const SecretKey& parent, Bytes purpose);

/// What each guess of a passphrase costs. The default takes 128 MiB.
struct ScryptCost {
  std::uint8_t log_n = 17;
  std::uint8_t r = 8;
  std::uint8_t p = 1;
};

/// scrypt. Refuses a cost of more than 1 GiB or 16 passes.
Result<SecretKey> stretch_secret(std::string_view secret, Bytes salt, const ScryptCost& cost);

/// AES-256-GCM under one key. It borrows its thread's context, so a thread may have only one at a time.
class Gcm {
 public:
  explicit Gcm(const SecretKey& key);
  Gcm(const Gcm&) = delete;
  Gcm& operator=(const Gcm&) = delete;
  ~Gcm();

  /// `sealed` gets the ciphertext and then the tag. No nonce may ever seal two texts under one key.
  void encrypt(const Nonce& nonce, Bytes plain, MutableBytes sealed) const;
  /// False if `sealed` is not what encrypt() made with this key and nonce. `plain` is then zeros.
  [[nodiscard]] bool decrypt(const Nonce& nonce, Bytes sealed, MutableBytes plain) const;

 private:
  evp_cipher_ctx_st* context_;
};

}  // namespace lccr::backend
