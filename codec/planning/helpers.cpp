#include "codec/planning/helpers.h"

#include <algorithm>
#include <optional>

namespace lccr::codec {
namespace {

/// The cells that the other local chunks of its group send to regenerate this part.
CellSet repair_cells(const Code& code, Part lost) {
  CellSet cells(code.cells());
  for (unsigned helper = 0; helper < code.parent().shape.local_chunks(); ++helper) {
    const unsigned first = code.local_chunk({lost.group, helper}) * code.cells_per_chunk();
    for (unsigned cell = 0; helper != lost.chunk && cell < code.cells_per_chunk(); ++cell) {
      if (code.parent().sends(lost.chunk, helper, cell)) cells.insert(first + cell);
    }
  }
  return cells;
}

/// Finds the cheapest route to each part of each group, by three rules: a local chunk is regenerated from the
/// others, any R parts of a group give the rest, and a mixed chunk gives one of its parts from the others.
/// Lost chunks take their routes one after another, and cells that are already chosen cost nothing.
class Router {
 public:
  Router(const Code& code, const CellSet& available, CellSet chosen)
      : code_(code),
        shape_(code.parent().shape),
        whole_(~code.chunks_of(~available)),
        chosen_(std::move(chosen)),
        routes_(code.data_groups() * shape_.chunks()),
        local_present_(code.data_groups()) {
    for (const unsigned chunk : whole_) {
      if (!code.is_local(chunk)) continue;
      offer(route(code.mix(chunk).front()), cells_of(chunk));
      ++local_present_[code.group_of(chunk)];
    }
  }

  void allow_regeneration() {
    for (const unsigned chunk : ~whole_) {
      if (!code_.is_local(chunk) || shape_.local == 0) continue;
      const Part part = code_.mix(chunk).front();
      if (local_present_[part.group] == shape_.local_chunks() - 1)
        offer(route(part), repair_cells(code_, part));
    }
  }

  std::optional<CellSet> reach(const ChunkSet& lost) && {
    for (const unsigned chunk : lost) {
      while (improve()) {
      }
      Route best = join(code_.mix(chunk), nullptr);
      // On a ring of four, opposite groups of lccr hold the same distributed parities.
      for (const unsigned twin : whole_) {
        if (code_.mix(twin) == code_.mix(chunk)) offer(best, cells_of(twin));
      }
      if (!best) return std::nullopt;
      chosen_ |= *best;
    }
    return std::move(chosen_);
  }

 private:
  using Route = std::optional<CellSet>;  // the cells to read

  Route& route(Part part) { return routes_[part.group * shape_.chunks() + part.chunk]; }
  [[nodiscard]] unsigned cost(const CellSet& cells) const { return (cells - chosen_).count(); }

  [[nodiscard]] CellSet cells_of(unsigned chunk) const {
    ChunkSet one(code_.chunks());
    one.insert(chunk);
    return code_.cells_of(one);
  }

  bool offer(Route& best, const CellSet& cells) const {
    if (best && cost(*best) <= cost(cells)) return false;
    best = cells;
    return true;
  }

  /// The route to all of these parts but one.
  Route join(const Mix& parts, const Part* except) {
    CellSet cells(code_.cells());
    for (const Part& part : parts) {
      if (&part == except) continue;
      if (!route(part)) return std::nullopt;
      cells |= *route(part);
    }
    return cells;
  }

  bool improve() {
    bool improved = false;
    for (unsigned group = 0; group < code_.data_groups(); ++group) improved |= decode(group);
    for (const unsigned chunk : whole_) {
      if (!code_.is_local(chunk)) improved |= unmix(chunk);
    }
    return improved;
  }

  bool decode(unsigned group) {
    std::vector<std::pair<unsigned, unsigned>> by_cost;
    for (unsigned chunk = 0; chunk < shape_.chunks(); ++chunk) {
      if (const Route& known = route({group, chunk})) by_cost.emplace_back(cost(*known), chunk);
    }
    if (by_cost.size() < shape_.data) return false;
    std::ranges::sort(by_cost);
    CellSet cells(code_.cells());
    for (unsigned i = 0; i < shape_.data; ++i) cells |= *route({group, by_cost[i].second});

    bool improved = false;
    for (unsigned chunk = 0; chunk < shape_.chunks(); ++chunk)
      improved |= offer(route({group, chunk}), cells);
    return improved;
  }

  bool unmix(unsigned chunk) {
    bool improved = false;
    for (const Part& part : code_.mix(chunk)) {
      // Traffic between groups is the dear kind, so a group that can mend itself does.
      if (local_present_[part.group] >= shape_.data) continue;
      if (const Route others = join(code_.mix(chunk), &part))
        improved |= offer(route(part), *others | cells_of(chunk));
    }
    return improved;
  }

  const Code& code_;
  const ParentShape shape_;
  const ChunkSet whole_;  // chunks with every cell available
  CellSet chosen_;
  std::vector<Route> routes_;
  std::vector<unsigned> local_present_;
};

/// The same helpers, but with their data in place of the parities of groups that have all of it. The ring is
/// linear: what decodes a lost cell from a sum of parities decodes its neighbour's cell too, so reading that
/// one cell takes the neighbour out again.
CellSet with_data_for_parities(const Code& code, CellSet helpers, const CellSet& wanted,
                               const CellSet& available) {
  CellSet data(code.cells());
  for (const unsigned cell : code.data_cells()) data.insert(cell);
  for (unsigned group = 0; group < code.data_groups(); ++group) {
    ChunkSet local(code.chunks());
    for (unsigned chunk = 0; chunk < code.parent().shape.local_chunks(); ++chunk)
      local.insert(code.local_chunk({group, chunk}));
    const CellSet own_data = code.cells_of(local) & data;
    const CellSet parities = (code.cells_of(local) - data - wanted) & helpers;
    if (!parities.empty() && (own_data - available).empty()) helpers = (helpers - parities) | own_data;
  }
  return helpers;
}

}  // namespace

std::vector<CellSet> suggest_helpers(const Code& code, const CellSet& wanted, const CellSet& available) {
  const CellSet read_anyway = wanted & available;
  const ChunkSet lost = code.chunks_of(wanted - available);
  std::vector<CellSet> suggestions;
  const auto suggest = [&](const std::optional<CellSet>& cells) {
    if (cells && std::ranges::find(suggestions, *cells) == suggestions.end()) suggestions.push_back(*cells);
  };

  // Regeneration is best for a whole chunk, but not always for a few of its cells.
  for (const bool regenerate : {false, true}) {
    Router router(code, available, read_anyway);
    if (regenerate) router.allow_regeneration();
    const std::optional<CellSet> cells = std::move(router).reach(lost);
    suggest(cells);
    if (cells) suggest(with_data_for_parities(code, *cells, wanted, available));
  }

  // Some cells can be regenerated although helpers are missing, such as one whose copy survives.
  CellSet sent = read_anyway;
  for (const unsigned chunk : lost) {
    if (code.is_local(chunk)) sent |= repair_cells(code, code.mix(chunk).front()) & available;
  }
  if (sent != read_anyway) suggest(sent);
  return suggestions;
}

}  // namespace lccr::codec
