#include "codec/algebra/solver.h"

#include <algorithm>
#include <set>

namespace lccr::codec {
namespace {

/// Sparse Gaussian elimination that records what it does to the right-hand sides.
class Elimination {
 public:
  Elimination(const Equations& equations, std::span<const unsigned> known)
      : variables_(equations.variables), circuit_{.inputs = equations.variables} {
    std::vector<bool> is_known(equations.variables);
    for (const unsigned variable : known) is_known[variable] = true;
    for (const Sum& equation : equations.rows) {
      Row& row = rows_.emplace_back();
      for (const Term& term : equation) (is_known[term.index] ? row.values : row.unknowns).push_back(term);
      enter(static_cast<unsigned>(rows_.size() - 1));
    }
    for (unsigned variable = 0; variable < variables_.size(); ++variable) lonely_.push_back(variable);
  }

  std::optional<Circuit> solve(std::span<const unsigned> wanted) && {
    while (!open_.empty()) pivot(choose_pivot());
    for (const unsigned variable : needed_for(wanted)) substitute(variable);
    for (const unsigned variable : wanted) {
      const Variable& solved = variables_[variable];
      if (!solved.row || !solved.freedom.empty()) return std::nullopt;
      circuit_.results.push_back(solved.value);
    }
    return std::move(circuit_);
  }

 private:
  /// The two sums are equal.
  struct Row {
    Sum unknowns;
    Sum values;
  };

  struct Variable {
    std::vector<unsigned> open_rows;  // those that mention it
    std::optional<unsigned> row;      // the row solved for it; a variable without one is free
    unsigned value = 0;               // what it is when all free variables are zero
    Sum freedom;                      // how it moves with the free variables
  };

  struct Pivot {
    unsigned row;
    unsigned variable;
  };

  void enter(unsigned row) {
    const Sum& unknowns = rows_[row].unknowns;
    if (!unknowns.empty()) open_.emplace(unknowns.size(), row);
    for (const Term& term : unknowns) variables_[term.index].open_rows.push_back(row);
  }

  void leave(unsigned row) {
    open_.erase({rows_[row].unknowns.size(), row});
    for (const Term& term : rows_[row].unknowns) {
      std::vector<unsigned>& open_rows = variables_[term.index].open_rows;
      std::erase(open_rows, row);
      if (open_rows.size() == 1) lonely_.push_back(term.index);
    }
  }

  /// A row with one unknown, or an unknown in one row, makes no other row longer. Failing those, the rarest
  /// unknown of the shortest row does least harm.
  Pivot choose_pivot() {
    const auto [length, shortest] = *open_.begin();
    while (length > 1 && !lonely_.empty()) {
      const unsigned variable = lonely_.back();
      lonely_.pop_back();
      if (variables_[variable].open_rows.size() == 1) return {variables_[variable].open_rows[0], variable};
    }
    const auto rarity = [this](const Term& term) { return variables_[term.index].open_rows.size(); };
    return {shortest, std::ranges::min(rows_[shortest].unknowns, {}, rarity).index};
  }

  void pivot(Pivot at) {
    leave(at.row);
    Row& row = rows_[at.row];
    const Element inverse = divide(1, factor_of(row.unknowns, at.variable));
    scale(row.unknowns, inverse);
    scale(row.values, inverse);

    Variable& variable = variables_[at.variable];
    variable.row = at.row;
    variable.value = emit(std::move(row.values));
    order_.push_back(at.variable);
    while (!variable.open_rows.empty()) {
      const unsigned other = variable.open_rows.back();
      leave(other);
      const Element factor = factor_of(rows_[other].unknowns, at.variable);
      add_multiple(rows_[other].unknowns, factor, row.unknowns);
      rows_[other].values.push_back({variable.value, factor});
      enter(other);
    }
  }

  /// The solved variables that `wanted` rest on, each after those that it rests on.
  [[nodiscard]] std::vector<unsigned> needed_for(std::span<const unsigned> wanted) const {
    std::vector<bool> is_needed(variables_.size());
    for (const unsigned variable : wanted) is_needed[variable] = true;
    std::vector<unsigned> needed;
    for (const unsigned variable : order_) {
      if (!is_needed[variable]) continue;
      needed.push_back(variable);
      for (const Term& term : rows_[*variables_[variable].row].unknowns) is_needed[term.index] = true;
    }
    std::ranges::reverse(needed);
    return needed;
  }

  void substitute(unsigned index) {
    Variable& variable = variables_[index];
    Sum sum{{variable.value}};
    for (const Term& term : rows_[*variable.row].unknowns) {
      if (term.index == index) continue;
      const Variable& other = variables_[term.index];
      if (other.row) sum.push_back({other.value, term.factor});
      add_multiple(variable.freedom, term.factor, other.row ? other.freedom : Sum{{term.index}});
    }
    if (sum.size() > 1) variable.value = emit(std::move(sum));
  }

  unsigned emit(Sum sum) {
    circuit_.sums.push_back(std::move(sum));
    return circuit_.inputs + static_cast<unsigned>(circuit_.sums.size() - 1);
  }

  std::vector<Row> rows_;
  std::vector<Variable> variables_;
  std::set<std::pair<std::size_t, unsigned>> open_;  // rows still to pivot on, by their count of unknowns
  std::vector<unsigned> lonely_;                     // variables that may be in only one open row
  std::vector<unsigned> order_;                      // variables as they were solved for
  Circuit circuit_;
};

}  // namespace

std::optional<Circuit> solve(const Equations& equations, std::span<const unsigned> known,
                             std::span<const unsigned> wanted) {
  return Elimination(equations, known).solve(wanted);
}

Circuit flatten(const Circuit& circuit) {
  Circuit flat{.inputs = circuit.inputs};
  for (const unsigned result : circuit.results) {
    std::vector<Element> weights(circuit.inputs + circuit.sums.size());
    weights[result] = 1;
    for (unsigned value = result; value >= circuit.inputs; --value) {
      if (weights[value] == 0) continue;
      for (const Term& term : circuit.sums[value - circuit.inputs]) {
        weights[term.index] = add(weights[term.index], multiply(weights[value], term.factor));
      }
    }
    flat.results.push_back(circuit.inputs + static_cast<unsigned>(flat.sums.size()));
    Sum& sum = flat.sums.emplace_back();
    for (unsigned input = 0; input < circuit.inputs; ++input) {
      if (weights[input] != 0) sum.push_back({input, weights[input]});
    }
  }
  return flat;
}

}  // namespace lccr::codec
