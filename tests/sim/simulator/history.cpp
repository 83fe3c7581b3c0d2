#include "tests/sim/simulator/history.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>

namespace lccr::sim {

History::History() : states_(1) { states_[0].model.add("", 1, {.mode = S_IFDIR | 0755}); }

void History::record(const Change& change, Instant now) {
  states_.push_back({present(), now});
  states_.back().model.apply(change);
}

void History::acknowledge_until(Instant then) {
  while (acknowledged_ + 1 < states_.size() && states_[acknowledged_ + 1].reached <= then) ++acknowledged_;
}

std::string History::objection(const Model& found) const {
  const std::size_t count = find(found);
  if (count > acknowledged_) return {};
  const std::string wrong = states_[acknowledged_].model.difference(found);
  if (count > 0) return fmt::format("{} acknowledged changes are lost: {}", acknowledged_ + 1 - count, wrong);
  return fmt::format(
      "the tree is no prefix of the changes. Against the acknowledged one, {}. Against the last, {}", wrong,
      present().difference(found));
}

std::string History::objection_if_stale(const Model& found) const {
  const auto is_found = [&](const Model& model) { return model.difference(found).empty(); };
  return find(found) > 0 || std::ranges::any_of(undone_, is_found) ? "" : objection(found);
}

std::size_t History::resume_from(const Model& found) {
  const std::size_t kept = find(found);
  const std::size_t undone = states_.size() - kept;
  for (; states_.size() > kept; states_.pop_back()) undone_.push_back(std::move(states_.back().model));
  return undone;
}

std::size_t History::find(const Model& found) const {
  std::size_t count = states_.size();
  while (count > 0 && !states_[count - 1].model.difference(found).empty()) --count;
  return count;
}

}  // namespace lccr::sim
