// GF(2^8) with the polynomial 0x11d. Addition is XOR.
#pragma once

#include <array>
#include <cstdint>

#include "codec/result.h"

namespace lccr::codec {

using Element = std::uint8_t;

namespace detail {

struct Logarithms {
  std::array<Element, 510> power{};  // two periods, so that a sum of logarithms needs no modulus
  std::array<unsigned, 256> log{};
};

inline constexpr Logarithms kLogarithms = [] {
  Logarithms tables;
  unsigned value = 1;
  for (unsigned exponent = 0; exponent < 255; ++exponent) {
    tables.power[exponent] = tables.power[exponent + 255] = static_cast<Element>(value);
    tables.log[value] = exponent;
    value = (value << 1) ^ (value >= 0x80 ? 0x11d : 0);
  }
  return tables;
}();

}  // namespace detail

[[nodiscard]] constexpr Element add(Element a, Element b) { return static_cast<Element>(a ^ b); }

[[nodiscard]] constexpr Element multiply(Element a, Element b) {
  if (a == 0 || b == 0) return 0;
  return detail::kLogarithms.power[detail::kLogarithms.log[a] + detail::kLogarithms.log[b]];
}

[[nodiscard]] constexpr Element divide(Element a, Element b) {
  LCCR_CHECK(b != 0);
  return multiply(a, detail::kLogarithms.power[255 - detail::kLogarithms.log[b]]);
}

}  // namespace lccr::codec
