// The name of a code as users type it: `family:R+P+D`.
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <string_view>

#include "codec/result.h"

namespace lccr::codec {

enum class Family : std::uint8_t { kLccr, kLccrSplit, kMsrLocal, kMbrLocal, kMsr, kMbr };

/// The most disks in a stripe.
inline constexpr unsigned kMaxChunks = 240;

/// The shape of one group. To store a Spec, store its text.
struct Spec {
  Family family = Family::kLccr;
  unsigned data = 0;         ///< R
  unsigned local = 0;        ///< P, the local parities
  unsigned distributed = 0;  ///< D, the distributed or global parities; 0 in a code of one group

  auto operator<=>(const Spec&) const = default;
};

/// Reads any letter case. Fails with EINVAL, naming the valid form or range.
[[nodiscard]] Result<Spec> parse_spec(std::string_view text);

/// Fails with EINVAL if a number is outside the range of its family.
[[nodiscard]] Status check_spec(const Spec& spec);

[[nodiscard]] std::string to_string(const Spec& spec);

}  // namespace lccr::codec
