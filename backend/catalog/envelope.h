// The frame around each label, promise and catalog record. It is the same in every format version, so
// that any program can tell a newer pool from a damaged one.
#pragma once

#include <cstdint>
#include <string_view>

#include "backend/base/bytes.h"
#include "codec/result.h"

namespace lccr::backend {

inline constexpr std::uint32_t kFormatVersion = 1;

/// The catalog holds a wrapped key, and the objects are encrypted.
inline constexpr std::uint64_t kEncryptionFeature = 1;
/// The objects may be of version 2 of the volume.
inline constexpr std::uint64_t kVolume2Feature = 2;

/// What a program must understand to use a pool.
struct Format {
  std::uint32_t version = kFormatVersion;
  std::uint64_t features = 0;
  std::string_view feature_names;  ///< of the bits set, so that a program can name one it has never met
};

struct Unwrapped {
  Bytes body;
  std::size_t size = 0;  ///< of the whole envelope
};

/// `magic` is eight characters.
[[nodiscard]] Blob wrap(std::string_view magic, Bytes body, const Format& format = {});

/// Opens the envelope that `bytes` start with. EBADMSG if it is damaged, ENOTSUP if it is too new.
Result<Unwrapped> unwrap(std::string_view magic, Bytes bytes);

}  // namespace lccr::backend
