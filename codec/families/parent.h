// Every family encodes each group's data with one parent code. The group stores the parent's local chunks.
// Its further chunks are stored only inside sums, elsewhere:
//
//     | R data | P local parities | further parities |
//     |<------- local chunks ---->|
#pragma once

#include <functional>
#include <vector>

#include "codec/algebra/sum.h"

namespace lccr::codec {

struct ParentShape {
  unsigned data = 0;
  unsigned local = 0;
  unsigned further = 0;
  unsigned points = 0;  ///< the shuffle of the Cauchy points

  [[nodiscard]] unsigned local_chunks() const { return data + local; }
  [[nodiscard]] unsigned chunks() const { return data + local + further; }
};

/// A code in which any R chunks determine all the others.
struct Parent {
  struct Definition {
    unsigned variable = 0;
    Sum sum;  ///< of data cells and of variables defined earlier
  };

  ParentShape shape;
  unsigned cells_per_chunk = 1;
  unsigned variables = 0;  ///< the cells, chunk by chunk, and then intermediate values
  std::vector<unsigned> data_cells;
  std::vector<Definition> definitions;

  /// Whether local chunk `helper` sends this cell of its own when local chunk `lost` is regenerated.
  std::function<bool(unsigned lost, unsigned helper, unsigned cell)> sends;

  /// Defines an intermediate value, and returns its variable.
  unsigned define(Sum sum) {
    definitions.push_back({variables, std::move(sum)});
    return variables++;
  }
};

/// A kind of regenerating code. The sizes are known without building it, and saturate when they are absurd.
struct Regenerating {
  unsigned (*cells_per_chunk)(const ParentShape& shape);
  unsigned (*points_needed)(const ParentShape& shape);
  double (*data_chunks)(const ParentShape& shape);    ///< how much data it holds
  double (*repair_chunks)(const ParentShape& shape);  ///< how much is read to regenerate a local chunk
  Parent (*build)(const ParentShape& shape);
};

/// Minimum storage: Clay codes (Vajha et al., FAST 2018).
extern const Regenerating kClay;

/// Minimum bandwidth: repair by transfer (Shah et al., IEEE Transactions on Information Theory, 2012).
extern const Regenerating kTransfer;

/// Reed-Solomon, with one cell in a chunk. It stands in for codes that are too large to build.
extern const Regenerating kScalar;

}  // namespace lccr::codec
