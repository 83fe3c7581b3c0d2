#include "codec/planning/decodable.h"

#include <algorithm>

namespace lccr::codec {
namespace {

/// Which groups are left when all is solved that needs no algebra: a chunk gives its last unknown part, and
/// any R parts give their whole group.
std::vector<bool> unsolved_groups(const Code& code, const ChunkSet& present, std::uint64_t& work) {
  const ParentShape& shape = code.parent().shape;
  std::vector<unsigned> parts_known(code.data_groups());
  std::vector<char> known(code.data_groups() * shape.chunks());
  const auto is_unknown = [&](Part part) {
    return parts_known[part.group] < shape.data && known[part.group * shape.chunks() + part.chunk] == 0;
  };
  for (bool progress = true; std::exchange(progress, false);) {
    for (const unsigned chunk : present) {
      const Mix& mix = code.mix(chunk);
      work += 4 + 2 * mix.size();
      if (std::ranges::count_if(mix, is_unknown) != 1) continue;
      const Part part = *std::ranges::find_if(mix, is_unknown);
      known[part.group * shape.chunks() + part.chunk] = 1;
      ++parts_known[part.group];
      progress = true;
    }
  }
  std::vector<bool> unsolved(code.data_groups());
  for (unsigned group = 0; group < unsolved.size(); ++group)
    unsolved[group] = parts_known[group] < shape.data;
  return unsolved;
}

/// The data cells that are absent from unsolved groups: the only columns whose rank is in doubt.
struct Columns {
  struct Column {
    std::size_t here;
    std::size_t in_parent;
  };
  std::vector<std::vector<Column>> by_group;
  std::size_t count = 0;
};

Columns unknown_columns(const Code& code, const ChunkSet& present, const std::vector<bool>& unsolved) {
  const std::vector<unsigned>& data_cells = code.parent().data_cells;
  Columns columns;
  columns.by_group.resize(code.data_groups());
  for (unsigned group = 0; group < code.data_groups(); ++group) {
    for (std::size_t i = 0; unsolved[group] && i < data_cells.size(); ++i) {
      if (present.contains(code.local_chunk({group, data_cells[i] / code.cells_per_chunk()}))) continue;
      columns.by_group[group].push_back({columns.count++, i});
    }
  }
  return columns;
}

/// The chunks that may say something about those columns.
std::vector<unsigned> informative_chunks(const Code& code, const ChunkSet& present, const Columns& columns) {
  const unsigned alpha = code.cells_per_chunk();
  const ParentShape& shape = code.parent().shape;
  const bool data_is_plain = code.parent().data_cells.size() == shape.data * alpha;
  const auto informs = [&](Part part) {
    return !columns.by_group[part.group].empty() && (!data_is_plain || part.chunk >= shape.data);
  };
  std::vector<unsigned> chunks;
  for (const unsigned chunk : present) {
    if (std::ranges::any_of(code.mix(chunk), informs)) chunks.push_back(chunk);
  }
  return chunks;
}

}  // namespace

bool decodable(const Code& code, const ChunkSet& present, std::uint64_t& work) {
  LCCR_CHECK(present.size() == code.chunks());
  const Columns columns = unknown_columns(code, present, unsolved_groups(code, present, work));
  if (columns.count == 0) return true;

  const std::vector<unsigned> chunks = informative_chunks(code, present, columns);
  const unsigned alpha = code.cells_per_chunk();
  const std::size_t rows = chunks.size() * alpha;
  if (rows < columns.count) return false;

  Matrix matrix(rows, columns.count);
  for (std::size_t row = 0; row < rows; ++row) {
    for (const Part& part : code.mix(chunks[row / alpha])) {
      const std::size_t cell = part.chunk * alpha + row % alpha;
      for (const auto& column : columns.by_group[part.group]) {
        matrix.at(row, column.here) = code.parent_matrix().at(cell, column.in_parent);
      }
      work += 4 + columns.by_group[part.group].size();
    }
  }
  return std::move(matrix).has_full_rank(work);
}

}  // namespace lccr::codec
