#pragma once

#include <cstdint>

#include "codec/code.h"
#include "codec/index_set.h"

namespace lccr::codec {

/// Whether the rows of the generator matrix for these chunks have full rank. Adds its effort, roughly in
/// nanoseconds, to `work`.
[[nodiscard]] bool decodable(const Code& code, const ChunkSet& present, std::uint64_t& work);

}  // namespace lccr::codec
