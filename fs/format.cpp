#include "fs/format.h"

#include <array>
#include <bit>
#include <string>

namespace lccr::fs {
namespace {

/// Bits that are spoken for, so that this program can name what it refuses.
constexpr std::array kFeatureNames = {"snapshots", "compression"};

}  // namespace

Status check_format(const Format& format) {
  if (format.version == 0 || format.version > kFormatVersion) {
    return fail(ENOTSUP,
                "the volume has format version {}, and this lccrfs reads up to version {}: use a newer one",
                format.version, kFormatVersion);
  }
  if (format.features == 0) return {};
  const auto bit = static_cast<std::size_t>(std::countr_zero(format.features));
  const std::string name = bit < kFeatureNames.size() ? kFeatureNames[bit] : fmt::format("bit {}", bit);
  return fail(ENOTSUP, "the volume uses the feature '{}', which this lccrfs lacks: use a newer one", name);
}

}  // namespace lccr::fs
