// Decides where an object should lie. It reads nothing but the layout and the object's record.
#pragma once

#include <optional>
#include <vector>

#include "backend/store/layout.h"
#include "backend/store/shards.h"

namespace lccr::backend {

struct Move {
  bool recode = false;          ///< under the layout's code; else it keeps its encoding, and some shards move
  std::vector<Slot> placement;  ///< by role
  std::uint64_t shard_size = 0;
  std::uint64_t bytes = 0;  ///< to be written
};

/// None if the object is where it belongs, or nothing better is to be had. Fails if it has to move and
/// cannot.
Result<std::optional<Move>> plan_move(const Layout& layout, const Shards& shards);

}  // namespace lccr::backend
