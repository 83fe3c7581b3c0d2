#pragma once

#include <string_view>

namespace lccr::codec {

/// The vector kernel that plans run on: the fastest that this processor has.
[[nodiscard]] std::string_view kernel_name();

}  // namespace lccr::codec
