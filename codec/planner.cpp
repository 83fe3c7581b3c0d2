#include "codec/planner.h"

#include <tuple>

#include "codec/planning/compile.h"
#include "codec/planning/decodable.h"
#include "codec/planning/helpers.h"

namespace lccr::codec {
namespace {

constexpr std::size_t kCacheBytes = 16 << 20;

std::vector<unsigned> list(const CellSet& cells) { return {cells.begin(), cells.end()}; }

/// The plan that reads no cell outside `helpers`, or null.
std::shared_ptr<const Plan> plan_within(const Code& code, const CellSet& wanted, const CellSet& helpers) {
  const std::vector<unsigned> targets = list(wanted - helpers);
  std::optional<Circuit> circuit = solve(code.equations(), list(helpers), targets);
  if (!circuit) return nullptr;
  Plan plan = compile(std::move(*circuit), targets, code.cells());
  CellSet reads = wanted & helpers;
  for (const unsigned cell : plan.reads) reads.insert(cell);
  plan.reads = list(reads);
  return std::make_shared<const Plan>(std::move(plan));
}

std::shared_ptr<const Plan> cheapest_plan(const Code& code, const CellSet& wanted, const CellSet& available) {
  const auto price = [](const Plan& plan) { return std::tuple(plan.reads.size(), plan.terms()); };
  std::shared_ptr<const Plan> best;
  for (const CellSet& helpers : suggest_helpers(code, wanted, available)) {
    auto plan = plan_within(code, wanted, helpers);
    if (plan && (!best || price(*plan) < price(*best))) best = std::move(plan);
  }
  return best ? best : plan_within(code, wanted, available);
}

std::shared_ptr<const Plan> plan_encoding(const Code& code) {
  CellSet data(code.cells());
  for (const unsigned cell : code.data_cells()) data.insert(cell);
  auto plan = plan_within(code, ~data, data);
  LCCR_CHECK(plan != nullptr);
  return plan;
}

}  // namespace

Planner::Planner(Code code) : code_(std::move(code)), encoder_(plan_encoding(code_)), cache_(kCacheBytes) {}

std::shared_ptr<const Plan> Planner::plan(const CellSet& wanted, const CellSet& available) const {
  LCCR_CHECK(wanted.size() == code_.cells());
  if ((wanted - available).empty()) return std::make_shared<const Plan>(Plan{.reads = list(wanted)});

  PlanCache::Key key(wanted, available);
  {
    const std::lock_guard lock(mutex_);
    if (auto answer = cache_.find(key)) return std::move(*answer);
  }
  auto plan = cheapest_plan(code_, wanted, available);
  const std::lock_guard lock(mutex_);
  cache_.insert(std::move(key), plan);
  return plan;
}

bool Planner::decodable(const ChunkSet& present) const {
  std::uint64_t work = 0;
  return codec::decodable(code_, present, work);
}

}  // namespace lccr::codec
