#include "codec/analysis/assessment.h"

#include <set>

#include "codec/choice.h"

namespace lccr::codec {
namespace {

/// Counts what plans read. With a model, `code` is scalar and the counts are converted to the real parent.
class Counter {
 public:
  Counter(Code code, bool is_model)
      : planner_(std::move(code)),
        code_(planner_.code()),
        shape_(code_.parent().shape),
        parent_(*construction_of(code_.recipe().spec.family).parent),
        is_model_(is_model),
        density_(is_model ? parent_.data_chunks(shape_) / shape_.data : 1) {}

  [[nodiscard]] Figures figures() const {
    Figures figures{.overhead = code_.cells() / (density_ * static_cast<double>(code_.data_cells().size())),
                    .tolerance = tolerance(code_, ChunkSet::full(code_.chunks())),
                    .disk = disk_repair(),
                    .group = group_repair()};
    if (is_model_) figures.tolerance.exact = false;
    return figures;
  }

 private:
  struct Kind {
    unsigned group;
    unsigned copies;
  };

  /// The groups that hold data are all alike.
  [[nodiscard]] std::vector<Kind> kinds_of_group() const {
    if (code_.data_groups() == code_.groups()) return {{0, code_.groups()}};
    return {{0, code_.data_groups()}, {code_.data_groups(), 1}};
  }

  struct Reading {
    double chunks;
    ChunkSet disks;
  };

  [[nodiscard]] std::optional<Reading> to_rebuild(const ChunkSet& lost) const {
    const CellSet wanted = code_.cells_of(lost);
    const auto plan = planner_.plan(wanted, ~wanted);
    if (!plan) return std::nullopt;
    Reading reading{density_ * static_cast<double>(plan->reads.size()) / code_.cells_per_chunk(),
                    ChunkSet(code_.chunks())};
    for (const unsigned cell : plan->reads) reading.disks.insert(cell / code_.cells_per_chunk());
    return reading;
  }

  [[nodiscard]] Repair repair_of(unsigned chunk) const {
    if (is_model_ && code_.is_local(chunk) && shape_.local > 0) {
      return {parent_.repair_chunks(shape_), shape_.local_chunks() - 1.0};
    }
    ChunkSet lost(code_.chunks());
    lost.insert(chunk);
    const std::optional<Reading> reading = to_rebuild(lost);
    LCCR_CHECK(reading.has_value());
    return {reading->chunks, static_cast<double>(reading->disks.count())};
  }

  [[nodiscard]] Repair disk_repair() const {
    Repair total;
    for (const auto [group, copies] : kinds_of_group()) {
      for (const unsigned chunk : code_.chunks_in(group)) {
        const Repair one = repair_of(chunk);
        total.reads += copies * one.reads;
        total.helpers += copies * one.helpers;
      }
    }
    return {total.reads / code_.chunks(), total.helpers / code_.chunks()};
  }

  [[nodiscard]] std::optional<Repair> group_repair() const {
    Repair total;
    for (const auto [group, copies] : kinds_of_group()) {
      const std::optional<Reading> reading = to_rebuild(code_.chunks_in(group));
      if (!reading) return std::nullopt;
      std::set<unsigned> helpers;
      for (const unsigned chunk : reading->disks) helpers.insert(code_.group_of(chunk));
      total.reads += copies * reading->chunks;
      total.helpers += copies * static_cast<double>(helpers.size());
    }
    return Repair{total.reads / code_.chunks(), total.helpers / code_.groups()};
  }

  const Planner planner_;
  const Code& code_;
  const ParentShape shape_;
  const Regenerating& parent_;
  const bool is_model_;
  const double density_;  // the data in R chunks of the real parent, relative to the code that is counted
};

}  // namespace

Result<Assessment> assess(const Spec& spec, unsigned groups, Depth depth) {
  Assessment result{.recipe = {spec, groups}};
  LCCR_TRY(check_shape(result.recipe));
  if (const Status mountable = check_recipe(result.recipe); !mountable)
    result.unmountable = mountable.error();

  const Regenerating& parent = result.unmountable ? kScalar : *construction_of(spec.family).parent;
  result.recipe = with_best_points(result.recipe, parent);
  const Code code(result.recipe, parent);
  result.figures = Counter(code, result.unmountable.has_value()).figures();
  if (depth == Depth::kFiguresAndOdds) {
    result.disk_odds = odds_of_disks(code, result.figures.tolerance.disks);
    result.group_odds = odds_of_groups(code, result.figures.tolerance.groups);
  }
  return result;
}

Figures modelled_figures(const Recipe& recipe) { return Counter(Code(recipe, kScalar), true).figures(); }

}  // namespace lccr::codec
