#pragma once

#include <vector>

#include "codec/code.h"
#include "codec/index_set.h"

namespace lccr::codec {

/// Small sets of available cells that promise to determine `wanted`, judged chunk by chunk from the shape of
/// the code. They are only advice: the solver proves which of them do. There may be none.
[[nodiscard]] std::vector<CellSet> suggest_helpers(const Code& code, const CellSet& wanted,
                                                   const CellSet& available);

}  // namespace lccr::codec
