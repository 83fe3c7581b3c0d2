#include "codec/planner.h"

#include <tuple>

#include "codec/planning/compile.h"
#include "codec/planning/decodable.h"
#include "codec/planning/helpers.h"

namespace lccr::codec {
namespace {

constexpr std::size_t kCacheBytes = 16 << 20;
constexpr std::size_t kMostToFlatten = 16;  // cells; for more, the sparse circuit is far shorter

std::vector<unsigned> list(const CellSet& cells) { return {cells.begin(), cells.end()}; }

/// Keeps the cheapest of the plans that it is asked to try.
class Contest {
 public:
  Contest(const Code& code, const CellSet& wanted) : code_(code), wanted_(wanted) {}

  /// Tries to do with no cell outside `helpers`.
  void try_within(const CellSet& helpers) {
    const std::vector<unsigned> targets = list(wanted_ - helpers);
    std::optional<Circuit> circuit = solve(code_.equations(), list(helpers), targets);
    if (!circuit) return;
    if (targets.size() <= kMostToFlatten) enter(compile(flatten(*circuit), targets, code_.cells()), helpers);
    enter(compile(std::move(*circuit), targets, code_.cells()), helpers);
  }

  /// Null if none has worked.
  [[nodiscard]] const std::shared_ptr<const Plan>& best() const { return best_; }

 private:
  static auto price(const Plan& plan) { return std::tuple(plan.reads.size(), plan.terms()); }

  void enter(Plan plan, const CellSet& helpers) {
    CellSet reads = wanted_ & helpers;
    for (const unsigned cell : plan.reads) reads.insert(cell);
    plan.reads = list(reads);
    if (!best_ || price(plan) < price(*best_)) best_ = std::make_shared<const Plan>(std::move(plan));
  }

  const Code& code_;
  const CellSet wanted_;
  std::shared_ptr<const Plan> best_;
};

std::shared_ptr<const Plan> cheapest_plan(const Code& code, const CellSet& wanted, const CellSet& available) {
  Contest contest(code, wanted);
  for (const CellSet& helpers : suggest_helpers(code, wanted, available)) contest.try_within(helpers);
  if (!contest.best()) contest.try_within(available);
  return contest.best();
}

std::shared_ptr<const Plan> plan_encoding(const Code& code) {
  CellSet data(code.cells());
  for (const unsigned cell : code.data_cells()) data.insert(cell);
  Contest contest(code, ~data);
  contest.try_within(data);
  LCCR_CHECK(contest.best() != nullptr);
  return contest.best();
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
