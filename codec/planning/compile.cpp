#include "codec/planning/compile.h"

#include <optional>

namespace lccr::codec {
namespace {

class Compiler {
 public:
  Compiler(Circuit circuit, std::span<const unsigned> targets, unsigned cells)
      : inputs_(circuit.inputs), values_(circuit.inputs), plan_{.cells = cells} {
    for (unsigned cell = 0; cell < cells; ++cell) values_[cell].buffer = cell;
    for (Sum& sum : circuit.sums) values_.push_back({.sum = std::move(sum)});
    for (std::size_t i = 0; i < targets.size(); ++i) values_[circuit.results[i]].buffer = targets[i];
  }

  Plan compile() && {
    count_uses();
    fold();
    count_uses();
    for (unsigned input = 0; input < inputs_; ++input) {
      if (values_[input].uses > 0) plan_.reads.push_back(input);
    }
    for (std::size_t index = inputs_; index < values_.size(); ++index) {
      if (values_[index].live()) emit(values_[index]);
    }
    return std::move(plan_);
  }

 private:
  struct Value {
    Sum sum;
    std::optional<unsigned> buffer;  // inputs and results have one from the start
    unsigned uses = 0;               // by live values

    [[nodiscard]] bool live() const { return buffer || uses > 0; }

    /// Whether summing it afresh at each use is no dearer than storing it and loading it again.
    [[nodiscard]] bool foldable() const { return !buffer && (uses == 1 || sum.size() <= 1); }
  };

  void count_uses() {
    for (Value& value : values_) value.uses = 0;
    for (auto value = values_.rbegin(); value != values_.rend(); ++value) {
      if (!value->live()) continue;
      for (const Term& term : value->sum) ++values_[term.index].uses;
    }
  }

  void fold() {
    for (Value& value : values_) {
      if (!value.live()) continue;
      Sum folded;
      for (const Term& term : value.sum) {
        const Value& source = values_[term.index];
        if (!source.foldable()) {
          folded.push_back(term);
          continue;
        }
        for (const Term& inner : source.sum)
          folded.push_back({inner.index, multiply(inner.factor, term.factor)});
      }
      value.sum = tidy(std::move(folded));
    }
  }

  /// The target may take over the scratch of a source that is used for the last time: kernels allow that.
  void emit(Value& value) {
    for (Term& term : value.sum) {
      Value& source = values_[term.index];
      LCCR_CHECK(source.buffer.has_value());
      term.index = *source.buffer;
      if (--source.uses == 0 && term.index >= plan_.cells) spare_.push_back(term.index);
    }
    if (!value.buffer) value.buffer = take_scratch();
    plan_.steps.push_back({*value.buffer, std::move(value.sum)});
  }

  unsigned take_scratch() {
    if (spare_.empty()) return plan_.cells + plan_.scratch++;
    const unsigned buffer = spare_.back();
    spare_.pop_back();
    return buffer;
  }

  unsigned inputs_;
  std::vector<Value> values_;
  std::vector<unsigned> spare_;
  Plan plan_;
};

}  // namespace

Plan compile(Circuit circuit, std::span<const unsigned> targets, unsigned cells) {
  return Compiler(std::move(circuit), targets, cells).compile();
}

}  // namespace lccr::codec
