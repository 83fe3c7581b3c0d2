// Repair by transfer: the local chunks are the corners of a complete graph. Each edge carries one symbol of a
// scalar MDS code, which both of its ends store, so a lost chunk is copied back with no arithmetic.
#include "codec/algebra/cauchy.h"
#include "codec/families/parent.h"

namespace lccr::codec {
namespace {

unsigned cells_per_chunk(const ParentShape& shape) { return shape.local_chunks() - 1; }

unsigned symbols(const ParentShape& shape) {
  return (shape.local_chunks() + 2 * shape.further) * cells_per_chunk(shape) / 2;
}

/// Where in `chunk` the edge to `other` is.
unsigned edge_cell(unsigned chunk, unsigned other) { return other < chunk ? other : other - 1; }

Parent build_graph(const ParentShape& shape) {
  const unsigned alpha = cells_per_chunk(shape);
  Parent parent{.shape = shape, .cells_per_chunk = alpha, .variables = shape.chunks() * alpha};
  parent.sends = [](unsigned lost, unsigned helper, unsigned cell) {
    return cell == edge_cell(helper, lost);
  };

  std::vector<unsigned> parity_cells;
  std::vector<Parent::Definition> copies;
  for (unsigned low = 0; low < shape.local_chunks(); ++low) {
    for (unsigned high = low + 1; high < shape.local_chunks(); ++high) {
      const unsigned original = low * alpha + edge_cell(low, high);
      (low < shape.data ? parent.data_cells : parity_cells).push_back(original);
      copies.push_back({high * alpha + edge_cell(high, low), {{original}}});
    }
  }
  for (unsigned cell = shape.local_chunks() * alpha; cell < parent.variables; ++cell)
    parity_cells.push_back(cell);

  const auto inputs = static_cast<unsigned>(parent.data_cells.size());
  const Cauchy cauchy(inputs, shape.points);
  for (unsigned parity = 0; parity < parity_cells.size(); ++parity) {
    Sum sum;
    for (unsigned i = 0; i < inputs; ++i) sum.push_back({parent.data_cells[i], cauchy.factor(parity, i)});
    parent.definitions.push_back({parity_cells[parity], std::move(sum)});
  }
  parent.definitions.insert(parent.definitions.end(), copies.begin(), copies.end());
  return parent;
}

}  // namespace

constexpr Regenerating kTransfer{
    .cells_per_chunk = cells_per_chunk,
    .points_needed = symbols,
    .data_chunks =
        [](const ParentShape& shape) {
          return shape.data * (1 - (shape.data - 1.0) / (2 * cells_per_chunk(shape)));
        },
    .repair_chunks = [](const ParentShape&) { return 1.0; },
    .build = build_graph,
};

}  // namespace lccr::codec
