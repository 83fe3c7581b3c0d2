#include "codec/code.h"

#include <algorithm>
#include <numeric>

namespace lccr::codec {
namespace {

Matrix evaluate(const Parent& parent) {
  Matrix matrix(parent.variables, parent.data_cells.size());
  for (std::size_t column = 0; column < parent.data_cells.size(); ++column) {
    matrix.at(parent.data_cells[column], column) = 1;
  }
  for (const auto& [variable, sum] : parent.definitions) {
    for (const Term& term : sum) matrix.add_multiple(variable, term.factor, term.index);
  }
  return matrix;
}

}  // namespace

Code::Code(const Recipe& recipe, const Regenerating& parent)
    : recipe_(recipe),
      width_(group_sizes(recipe).front()),
      data_groups_(recipe.groups - (construction_of(recipe.spec.family).layout == Layout::kGlobal ? 1 : 0)),
      parent_(parent.build(parent_shape(recipe))),
      parent_matrix_(evaluate(parent_)) {
  const std::vector<unsigned> sizes = group_sizes(recipe);
  for (unsigned group = 0; group < groups(); ++group) {
    const unsigned local = group < data_groups_ ? parent_.shape.local_chunks() : 0;
    for (unsigned chunk = 0; chunk < local; ++chunk) mixes_.push_back({{group, chunk}});
    for (unsigned index = 0; local + index < sizes[group]; ++index) {
      mixes_.push_back(construction_of(recipe.spec.family).mix(recipe.spec, {group, index, data_groups_}));
      std::ranges::sort(mixes_.back());
    }
  }
  for (unsigned group = 0; group < data_groups_; ++group) {
    for (const unsigned cell : parent_.data_cells) data_cells_.push_back(variable(group, cell));
  }
  equations_ = write_equations();
}

// A group of global parities may be wider than the others.
unsigned Code::group_of(unsigned chunk) const { return std::min(chunk / width_, groups() - 1); }

bool Code::is_local(unsigned chunk) const {
  return chunk / width_ < data_groups_ && chunk % width_ < parent_.shape.local_chunks();
}

CellSet Code::cells_of(const ChunkSet& chunks) const {
  CellSet set(cells());
  for (const unsigned chunk : chunks) {
    for (unsigned cell = 0; cell < cells_per_chunk(); ++cell) set.insert(chunk * cells_per_chunk() + cell);
  }
  return set;
}

ChunkSet Code::chunks_of(const CellSet& cells) const {
  ChunkSet set(chunks());
  for (const unsigned cell : cells) set.insert(cell / cells_per_chunk());
  return set;
}

ChunkSet Code::chunks_in(unsigned group) const {
  ChunkSet set(chunks());
  for (unsigned chunk = group * width_; chunk < chunks() && group_of(chunk) == group; ++chunk)
    set.insert(chunk);
  return set;
}

unsigned Code::variable(unsigned group, unsigned in_parent) const {
  const unsigned stored = parent_.shape.local_chunks() * cells_per_chunk();
  if (in_parent < stored) return group * width_ * cells_per_chunk() + in_parent;
  return cells() + group * (parent_.variables - stored) + in_parent - stored;
}

Equations Code::write_equations() const {
  const unsigned alpha = cells_per_chunk();
  Equations equations{.variables = cells() +
                                   data_groups_ * (parent_.variables - parent_.shape.local_chunks() * alpha)};
  for (unsigned group = 0; group < data_groups_; ++group) {
    for (const auto& [defined, sum] : parent_.definitions) {
      Sum row{{variable(group, defined)}};
      for (const Term& term : sum) row.push_back({variable(group, term.index), term.factor});
      equations.rows.push_back(tidy(std::move(row)));
    }
  }
  // The same cell of each group in turn: they share their parts, which plans then find in the nearest cache.
  std::vector<unsigned> order(cells());
  std::iota(order.begin(), order.end(), 0U);
  std::ranges::stable_sort(order, {}, [&](unsigned cell) { return cell % (width_ * alpha); });
  for (const unsigned cell : order) {
    if (is_local(cell / alpha)) continue;
    Sum row{{cell}};
    for (const Part& part : mix(cell / alpha))
      row.push_back({variable(part.group, part.chunk * alpha + cell % alpha)});
    equations.rows.push_back(tidy(std::move(row)));
  }
  return equations;
}

Result<Code> make_code(const Recipe& recipe) {
  LCCR_TRY(check_recipe(recipe));
  return Code(recipe, *construction_of(recipe.spec.family).parent);
}

}  // namespace lccr::codec
