// A Clay code is a stack of layers, each a word of one scalar MDS code, whose symbols are then coupled in
// pairs across layers. Nodes stand in sections of q, and a layer's number has one base-q digit per section.
// The data chunks come first, then nodes that are always zero, so that the local parities fill the last
// section.
#include <algorithm>
#include <limits>
#include <numeric>
#include <optional>

#include "codec/algebra/cauchy.h"
#include "codec/families/parent.h"

namespace lccr::codec {
namespace {

constexpr Element kCoupling = 2;

struct Symbol {
  unsigned node;
  unsigned layer;
};

class Grid {
 public:
  Grid(const ParentShape& shape, unsigned q) : data_(shape.data), q_(q), inputs_((data_ + q - 1) / q * q) {}

  /// The data nodes and the zero nodes.
  [[nodiscard]] unsigned inputs() const { return inputs_; }
  [[nodiscard]] unsigned layers() const { return place(inputs_ + q_); }
  [[nodiscard]] unsigned node_of(unsigned chunk) const {
    return chunk < data_ ? chunk : chunk - data_ + inputs_;
  }

  /// The symbol that this one is coupled with. One in q has none.
  [[nodiscard]] std::optional<Symbol> partner(Symbol symbol) const {
    const unsigned unit = place(symbol.node);
    const unsigned position = symbol.node % q_;
    const unsigned digit = symbol.layer / unit % q_;
    if (digit == position) return std::nullopt;
    return Symbol{symbol.node - position + digit, symbol.layer - digit * unit + position * unit};
  }

 private:
  /// The place value of the digit for this node's section.
  [[nodiscard]] unsigned place(unsigned node) const {
    unsigned value = 1;
    for (unsigned section = 0; section < node / q_; ++section) {
      if (__builtin_mul_overflow(value, q_, &value)) return std::numeric_limits<unsigned>::max();
    }
    return value;
  }

  unsigned data_;
  unsigned q_;
  unsigned inputs_;
};

/// The variable for an input of a layer: the data cell plus twice its partner.
unsigned uncouple(Parent& parent, const Grid& grid, Symbol symbol) {
  Sum sum;
  const auto include = [&](Symbol part, Element factor) {
    if (part.node < parent.shape.data)
      sum.push_back({part.node * parent.cells_per_chunk + part.layer, factor});
  };
  include(symbol, 1);
  if (const auto partner = grid.partner(symbol)) include(*partner, kCoupling);
  return parent.define(std::move(sum));
}

/// The variables for all parities of a layer.
std::vector<unsigned> encode_layer(Parent& parent, const Grid& grid, const Cauchy& cauchy, unsigned layer) {
  std::vector<unsigned> inputs(grid.inputs());
  for (unsigned node = 0; node < inputs.size(); ++node) inputs[node] = uncouple(parent, grid, {node, layer});
  std::vector<unsigned> parities(parent.shape.local + parent.shape.further);
  for (unsigned parity = 0; parity < parities.size(); ++parity) {
    Sum sum;
    for (unsigned node = 0; node < inputs.size(); ++node)
      sum.push_back({inputs[node], cauchy.factor(parity, node)});
    parities[parity] = parent.define(std::move(sum));
  }
  return parities;
}

Parent build_clay(const ParentShape& shape, unsigned q) {
  const Grid grid(shape, q);
  const unsigned layers = grid.layers();
  Parent parent{.shape = shape, .cells_per_chunk = layers, .variables = shape.chunks() * layers};
  parent.data_cells.resize(shape.data * layers);
  std::iota(parent.data_cells.begin(), parent.data_cells.end(), 0U);
  parent.sends = [grid](unsigned lost, unsigned, unsigned cell) {
    return !grid.partner({grid.node_of(lost), cell});
  };

  const Cauchy cauchy(grid.inputs(), shape.points);
  std::vector<std::vector<unsigned>> parities(layers);
  for (unsigned layer = 0; layer < layers; ++layer)
    parities[layer] = encode_layer(parent, grid, cauchy, layer);

  for (unsigned layer = 0; layer < layers; ++layer) {
    for (unsigned parity = 0; parity < shape.local + shape.further; ++parity) {
      Sum sum{{parities[layer][parity]}};
      const auto partner =
          parity < shape.local ? grid.partner({grid.inputs() + parity, layer}) : std::nullopt;
      if (partner) {  // the inverse of uncouple()
        sum.push_back({parities[partner->layer][partner->node - grid.inputs()], kCoupling});
        scale(sum, divide(1, add(1, multiply(kCoupling, kCoupling))));
      }
      parent.definitions.push_back({(shape.data + parity) * layers + layer, std::move(sum)});
    }
  }
  return parent;
}

unsigned section_size(const ParentShape& shape) { return std::max(shape.local, 1U); }

double plain_data_chunks(const ParentShape& shape) { return shape.data; }

}  // namespace

constexpr Regenerating kClay{
    .cells_per_chunk = [](const ParentShape& shape) { return Grid(shape, section_size(shape)).layers(); },
    .points_needed =
        [](const ParentShape& shape) { return Grid(shape, section_size(shape)).node_of(shape.chunks()); },
    .data_chunks = plain_data_chunks,
    .repair_chunks =
        [](const ParentShape& shape) { return (shape.local_chunks() - 1.0) / section_size(shape); },
    .build = [](const ParentShape& shape) { return build_clay(shape, section_size(shape)); },
};

// With sections of one node there is one layer, and nothing to couple.
constexpr Regenerating kScalar{
    .cells_per_chunk = [](const ParentShape&) { return 1U; },
    .points_needed = [](const ParentShape& shape) { return shape.chunks(); },
    .data_chunks = plain_data_chunks,
    .repair_chunks = plain_data_chunks,
    .build = [](const ParentShape& shape) { return build_clay(shape, 1); },
};

}  // namespace lccr::codec
