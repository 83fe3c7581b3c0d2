// An encrypted object is a row of frames, each of which can be checked and read without any other:
//
//     | salt 24 | start 4 | length 4 | ciphertext 4032 | tag 16 |
//
// A frame holds `length` bytes of the object from `start` on, and then zeros. It is full unless a sync ended
// it, so all that was synced is in whole frames, and the part of a frame that a crash leaves is of no
// account.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "backend/base/ids.h"
#include "backend/crypto/primitives.h"

namespace lccr::backend {

/// The payload of one of the store's blocks, so that a frame seldom needs two.
inline constexpr std::size_t kFrameSize = 4080;
inline constexpr std::size_t kFramePayload = 4032;

using Salt = std::array<std::byte, 24>;

struct FrameHead {
  std::uint32_t index = 0;  ///< its place in the row; not stored
  std::uint32_t start = 0;
  std::uint32_t length = 0;

  [[nodiscard]] std::uint64_t end() const { return std::uint64_t{start} + length; }

  /// Unverified.
  [[nodiscard]] static FrameHead peek(std::uint32_t index, Bytes frame);
};

/// Unverified.
[[nodiscard]] Salt salt_of(Bytes frame);

/// The key of one object. Its salt is random, so no two objects ever share it, not even those that get the
/// same id in two copies of a pool. It also depends on the id and the name: a frame is valid in no other.
struct ObjectKey {
  Salt salt{};
  SecretKey key;

  [[nodiscard]] static ObjectKey derive(const SecretKey& pool_key, const Salt& salt, ObjectId id,
                                        std::string_view stem);
};

/// Turns one object's payloads into frames and back. The head is the nonce. As with Gcm, a thread may have
/// only one at a time.
class FrameCipher {
 public:
  explicit FrameCipher(const ObjectKey& key) : salt_(key.salt), gcm_(key.key) {}

  void encrypt(const FrameHead& head, Bytes payload, MutableBytes frame) const;
  /// False unless `frame` is as it was made, for this place in this object. `payload` is then not its text.
  [[nodiscard]] bool decrypt(const FrameHead& head, Bytes frame, MutableBytes payload) const;

 private:
  Salt salt_;
  Gcm gcm_;
};

}  // namespace lccr::backend
