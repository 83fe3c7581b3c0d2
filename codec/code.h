// A stripe has one chunk on each disk, and a chunk is cut into equal cells:
//
//              group 0                 group 1
//     chunk 0  chunk 1  chunk 2  |  chunk 3  ...
//     cell 0   cell 2   cell 4   |  cell 6
//     cell 1   cell 3   cell 5   |  cell 7
#pragma once

#include <span>
#include <vector>

#include "codec/algebra/matrix.h"
#include "codec/algebra/solver.h"
#include "codec/families/family.h"
#include "codec/index_set.h"
#include "codec/recipe.h"
#include "codec/result.h"

namespace lccr::codec {

/// How every cell of a stripe follows from its data cells. Immutable, and so thread-safe.
class Code {
 public:
  /// Prefer make_code(), which checks the recipe and picks the family's own parent.
  Code(const Recipe& recipe, const Regenerating& parent);

  [[nodiscard]] const Recipe& recipe() const { return recipe_; }
  [[nodiscard]] unsigned chunks() const { return static_cast<unsigned>(mixes_.size()); }
  [[nodiscard]] unsigned cells_per_chunk() const { return parent_.cells_per_chunk; }
  [[nodiscard]] unsigned cells() const { return chunks() * cells_per_chunk(); }

  /// All groups, one of global parities included.
  [[nodiscard]] unsigned groups() const { return recipe_.groups; }
  [[nodiscard]] unsigned group_of(unsigned chunk) const;

  /// The cell that holds each plain data cell, rising. In MBR codes these are not whole chunks.
  [[nodiscard]] std::span<const unsigned> data_cells() const { return data_cells_; }

  [[nodiscard]] CellSet cells_of(const ChunkSet& chunks) const;

  /// The chunks that have any of these cells.
  [[nodiscard]] ChunkSet chunks_of(const CellSet& cells) const;
  [[nodiscard]] ChunkSet chunks_in(unsigned group) const;

  // The generator matrix is kept in factors: a parent code for each group that has data, and which of the
  // parents' chunks each stored chunk is the XOR of.

  [[nodiscard]] unsigned data_groups() const { return data_groups_; }
  [[nodiscard]] const Parent& parent() const { return parent_; }
  [[nodiscard]] const Mix& mix(unsigned chunk) const { return mixes_[chunk]; }

  /// Whether this is a local chunk of its group's parent, and not a distributed or global parity.
  [[nodiscard]] bool is_local(unsigned chunk) const;
  [[nodiscard]] unsigned local_chunk(Part part) const { return part.group * width_ + part.chunk; }

  /// A row for each cell of the parent, and a column for each of its data cells.
  [[nodiscard]] const Matrix& parent_matrix() const { return parent_matrix_; }

  /// The same code as sparse equations. The first variables are the cells.
  [[nodiscard]] const Equations& equations() const { return equations_; }

 private:
  /// The variable of equations() for a variable of this group's parent.
  [[nodiscard]] unsigned variable(unsigned group, unsigned in_parent) const;
  [[nodiscard]] Equations write_equations() const;

  Recipe recipe_;
  unsigned width_;  // chunks in a group that has data
  unsigned data_groups_;
  Parent parent_;
  Matrix parent_matrix_;
  std::vector<Mix> mixes_;
  std::vector<unsigned> data_cells_;
  Equations equations_;
};

/// Refuses at once, with EINVAL, a recipe that is malformed or past the limits for mounting.
[[nodiscard]] Result<Code> make_code(const Recipe& recipe);

}  // namespace lccr::codec
