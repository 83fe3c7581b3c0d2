#include "codec/planning/compile.h"

#include <algorithm>
#include <optional>

namespace lccr::codec {
namespace {

constexpr std::size_t kStoreCost = 1;   // in terms
constexpr std::size_t kLookahead = 16;  // values that are considered for sharing a step
constexpr double kLeastDensity = 0.65;  // the share of a step's factors that are not zero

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
      if (values_[index].pending()) emit(batch_from(index));
    }
    return std::move(plan_);
  }

 private:
  struct Value {
    Sum sum;
    std::optional<unsigned> buffer;  // inputs and results have one from the start
    unsigned uses = 0;               // by live values
    bool emitted = false;

    [[nodiscard]] bool live() const { return buffer || uses > 0; }
    [[nodiscard]] bool pending() const { return live() && !emitted; }

    /// Whether summing it afresh at each use is no dearer than storing it and loading it again.
    [[nodiscard]] bool foldable() const {
      return !buffer && uses * sum.size() <= uses + sum.size() + kStoreCost;
    }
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

  /// Values that can be computed now, from much the same sources.
  struct Batch {
    std::vector<Value*> members;
    std::vector<unsigned> sources;  // rising
    std::size_t terms = 0;

    void add(Value& value) {
      members.push_back(&value);
      terms += value.sum.size();
      for (const Term& term : value.sum) {
        const auto place = std::ranges::lower_bound(sources, term.index);
        if (place == sources.end() || *place != term.index) sources.insert(place, term.index);
      }
    }

    [[nodiscard]] double density_with(const Value& value) const {
      std::size_t width = sources.size();
      for (const Term& term : value.sum) width += std::ranges::binary_search(sources, term.index) ? 0U : 1U;
      return static_cast<double>(terms + value.sum.size()) /
             static_cast<double>((members.size() + 1) * std::max<std::size_t>(width, 1));
    }
  };

  Batch batch_from(std::size_t first) {
    const auto is_ready = [this](const Term& term) {
      return term.index < inputs_ || values_[term.index].emitted;
    };
    std::vector<Value*> ready;
    for (std::size_t index = first + 1, seen = 0; index < values_.size() && seen < kLookahead; ++index) {
      if (!values_[index].pending()) continue;
      ++seen;
      if (std::ranges::all_of(values_[index].sum, is_ready)) ready.push_back(&values_[index]);
    }

    Batch batch;
    batch.add(values_[first]);
    while (batch.members.size() < kMaxOutputs && !ready.empty()) {
      const auto best =
          std::ranges::max_element(ready, {}, [&](const Value* value) { return batch.density_with(*value); });
      if (batch.density_with(**best) < kLeastDensity) break;
      batch.add(**best);
      ready.erase(best);
    }
    return batch;
  }

  void emit(const Batch& batch) {
    Step& step = plan_.steps.emplace_back();
    for (const unsigned source : batch.sources) {
      LCCR_CHECK(values_[source].buffer.has_value());
      step.sources.push_back(*values_[source].buffer);
      for (const Value* member : batch.members) step.factors.push_back(factor_of(member->sum, source));
    }
    for (Value* member : batch.members) {
      if (!member->buffer) member->buffer = take_scratch();
      step.targets.push_back(*member->buffer);
      member->emitted = true;
    }
    for (const Value* member : batch.members) release_sources(*member);
  }

  void release_sources(const Value& value) {
    for (const Term& term : value.sum) {
      Value& source = values_[term.index];
      if (--source.uses == 0 && *source.buffer >= plan_.cells) spare_.push_back(*source.buffer);
    }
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
