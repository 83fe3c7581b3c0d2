#pragma once

#include <fmt/core.h>

#include "backend/health.h"

namespace lccr::tools {

/// A healthy pool of three groups of two disks, at `directory`/a0 to `directory`/c1.
inline backend::Health example_health(const std::string& directory) {
  backend::Health health{.code = "lccr:1+1+1",
                         .state = backend::PoolState::kHealthy,
                         .majority = true,
                         .writable = true,
                         .can_lose_disks = 3,
                         .can_lose_groups = 1};
  for (unsigned i = 0; i < 6; ++i) {
    health.disks.push_back({.path = fmt::format("{}/{}{}", directory, "abc"[i / 2], i % 2),
                            .group = i / 2,
                            .state = backend::DiskState::kOnline});
  }
  return health;
}

}  // namespace lccr::tools
