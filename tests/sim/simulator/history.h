#pragma once

#include <string>
#include <vector>

#include "backend/base/clock.h"
#include "tests/sim/simulator/model.h"

namespace lccr::sim {

/// The tree after each change so far, and so all that a crash may leave: any of them from the last that
/// was acknowledged.
class History {
 public:
  /// Starts with an empty root directory.
  History();

  [[nodiscard]] const Model& present() const { return states_.back().model; }
  void record(const Change& change, Instant now);

  void acknowledge() { acknowledged_ = states_.size() - 1; }
  void acknowledge_until(Instant then);

  // These return why `found` cannot be right, or nothing.

  /// Whether a crash may leave it.
  [[nodiscard]] std::string objection(const Model& found) const;
  /// Whether the tree was ever so, which is all that a pool with no majority promises.
  [[nodiscard]] std::string objection_if_stale(const Model& found) const;

  /// Goes on from `found`, to which there is no objection. Returns how many changes that undoes.
  std::size_t resume_from(const Model& found);

 private:
  struct State {
    Model model;
    Instant reached{};
  };

  /// The count of states up to the last that is `found`. Zero if none is.
  [[nodiscard]] std::size_t find(const Model& found) const;

  std::vector<State> states_;
  std::size_t acknowledged_ = 0;  // an index into states_
  std::vector<Model> undone_;
};

}  // namespace lccr::sim
