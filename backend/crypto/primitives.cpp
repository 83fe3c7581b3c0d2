#include "backend/crypto/primitives.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <memory>
#include <utility>

namespace lccr::backend {
namespace {

constexpr std::uint64_t kMostScryptMemory = kGiB;
constexpr unsigned kMostScryptPasses = 16;

const unsigned char* input(Bytes bytes) { return reinterpret_cast<const unsigned char*>(bytes.data()); }
unsigned char* output(MutableBytes bytes) { return reinterpret_cast<unsigned char*>(bytes.data()); }

thread_local bool context_borrowed = false;

/// Making a context costs more than encrypting a frame.
EVP_CIPHER_CTX* thread_context() {
  using Context = std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)>;
  thread_local const Context context = [] {
    Context made(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
    LCCR_CHECK(made && EVP_EncryptInit_ex2(made.get(), EVP_aes_256_gcm(), nullptr, nullptr, nullptr) == 1);
    return made;
  }();
  return context.get();
}

std::array<OSSL_PARAM, 2> tag_parameter(void* tag) {
  return {{OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag, kTagSize), OSSL_PARAM_END}};
}

}  // namespace

void wipe(MutableBytes bytes) { OPENSSL_cleanse(bytes.data(), bytes.size()); }

SecretKey derive_key(const SecretKey& parent, Bytes purpose) {
  SecretKey key;
  LCCR_CHECK(HMAC(EVP_sha256(), parent.bytes.data(), kKeySize, input(purpose), purpose.size(),
                  output(key.bytes), nullptr) != nullptr);
  return key;
}

Result<SecretKey> stretch_secret(std::string_view secret, Bytes salt, const ScryptCost& cost) {
  const std::uint64_t memory = cost.log_n < 32 ? std::uint64_t{128} * cost.r << cost.log_n : UINT64_MAX;
  if (memory > kMostScryptMemory || cost.p > kMostScryptPasses) {
    return fail(ENOTSUP,
                "the pool's key asks for scrypt with N = 2^{}, r = {} and p = {}, which is too costly",
                cost.log_n, cost.r, cost.p);
  }
  SecretKey key;
  if (EVP_PBE_scrypt(secret.data(), secret.size(), input(salt), salt.size(), std::uint64_t{1} << cost.log_n,
                     cost.r, cost.p, memory + kMiB, output(key.bytes), kKeySize) != 1) {
    return fail(ENOMEM, "scrypt failed: it needs {} MiB of memory", memory / kMiB);
  }
  return key;
}

Gcm::Gcm(const SecretKey& key) : context_(thread_context()) {
  LCCR_CHECK(!std::exchange(context_borrowed, true));
  LCCR_CHECK(EVP_EncryptInit_ex2(context_, nullptr, input(key.bytes), nullptr, nullptr) == 1);
}

Gcm::~Gcm() { context_borrowed = false; }

void Gcm::encrypt(const Nonce& nonce, Bytes plain, MutableBytes sealed) const {
  LCCR_CHECK(sealed.size() == plain.size() + kTagSize);
  auto tag = tag_parameter(sealed.last(kTagSize).data());
  int size = static_cast<int>(plain.size());
  LCCR_CHECK(EVP_EncryptInit_ex2(context_, nullptr, nullptr, input(nonce), nullptr) == 1 &&
             EVP_EncryptUpdate(context_, output(sealed), &size, input(plain), size) == 1 &&
             EVP_EncryptFinal_ex(context_, output(sealed), &size) == 1 &&
             EVP_CIPHER_CTX_get_params(context_, tag.data()) == 1);
}

bool Gcm::decrypt(const Nonce& nonce, Bytes sealed, MutableBytes plain) const {
  LCCR_CHECK(sealed.size() == plain.size() + kTagSize);
  std::array<std::byte, kTagSize> expected{};
  std::ranges::copy(sealed.last(kTagSize), expected.begin());
  const auto tag = tag_parameter(expected.data());
  int size = static_cast<int>(plain.size());
  LCCR_CHECK(EVP_DecryptInit_ex2(context_, nullptr, nullptr, input(nonce), tag.data()) == 1 &&
             EVP_DecryptUpdate(context_, output(plain), &size, input(sealed), size) == 1);
  if (EVP_DecryptFinal_ex(context_, output(plain), &size) == 1) return true;
  wipe(plain);
  return false;
}

}  // namespace lccr::backend
