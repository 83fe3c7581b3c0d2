// What a program must understand before it reads a volume. See docs/format-volume.md.
#pragma once

#include <cstdint>
#include <tuple>

#include "codec/result.h"

namespace lccr::fs {

inline constexpr std::uint32_t kFormatVersion = 2;

/// Opens the index's summary and each log object, in every version.
struct Format {
  std::uint32_t version = kFormatVersion;
  std::uint64_t features = 0;  ///< a bit for each; this program has none

  static auto fields(auto& it) { return std::tie(it.version, it.features); }
};

/// ENOTSUP, naming the version or the feature that this program lacks.
Status check_format(const Format& format);

}  // namespace lccr::fs
