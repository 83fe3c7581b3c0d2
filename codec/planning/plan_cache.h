#pragma once

#include <cstddef>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <utility>

#include "codec/index_set.h"
#include "codec/plan.h"

namespace lccr::codec {

/// The plans used last, up to about a given size in memory. Not thread-safe.
class PlanCache {
 public:
  using Key = std::pair<CellSet, CellSet>;     ///< wanted, available
  using Answer = std::shared_ptr<const Plan>;  ///< null if there is no plan, which is worth keeping too

  explicit PlanCache(std::size_t capacity_bytes) : capacity_(capacity_bytes) {}

  [[nodiscard]] std::optional<Answer> find(const Key& key);

  /// The newest entry stays even if it is larger than the capacity.
  void insert(Key key, Answer answer);

 private:
  struct Entry {
    Answer answer;
    std::size_t bytes = 0;
    std::list<const Key*>::iterator age;
  };

  std::size_t capacity_;
  std::size_t bytes_ = 0;
  std::map<Key, Entry> entries_;
  std::list<const Key*> by_age_;  // oldest first
};

}  // namespace lccr::codec
