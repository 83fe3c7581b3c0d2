// A stripe has one chunk on each disk, and a chunk is cut into equal cells:
//
//              group 0                 group 1
//     chunk 0  chunk 1  chunk 2  |  chunk 3  ...
//     cell 0   cell 2   cell 4   |  cell 6
//     cell 1   cell 3   cell 5   |  cell 7
#pragma once

#include <span>
#include <vector>

#include "codec/index_set.h"
#include "codec/recipe.h"
#include "codec/result.h"

namespace lccr::codec {

/// How every cell of a stripe follows from its data cells. Immutable, and so thread-safe.
class Code {
 public:
  [[nodiscard]] const Recipe& recipe() const;
  [[nodiscard]] unsigned chunks() const;
  [[nodiscard]] unsigned cells_per_chunk() const;
  [[nodiscard]] unsigned cells() const;

  /// All groups, one of global parities included.
  [[nodiscard]] unsigned groups() const;
  [[nodiscard]] unsigned group_of(unsigned chunk) const;

  /// The cell that holds each plain data cell, rising. In MBR codes these are not whole chunks.
  [[nodiscard]] std::span<const unsigned> data_cells() const;

  [[nodiscard]] CellSet cells_of(const ChunkSet& chunks) const;
};

/// Refuses at once, with EINVAL, a recipe that is malformed or past the limits for mounting.
[[nodiscard]] Result<Code> make_code(const Recipe& recipe);

}  // namespace lccr::codec
