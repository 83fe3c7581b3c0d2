#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "backend/health.h"

namespace lccr::fs {

struct CheckOptions {
  bool data = false;   ///< also read the contents of all files
  backend::Pace pace;  ///< progress is in bytes of the log
};

struct CheckReport {
  static constexpr std::size_t kMostListed = 1000;

  std::uint64_t inodes = 0;
  std::uint64_t records = 0;
  std::uint64_t fault_count = 0;
  std::vector<std::string> faults;      ///< the first kMostListed, in words; any bytes
  std::vector<std::string> unreadable;  ///< sorted paths of the files whose contents could not be read
};

}  // namespace lccr::fs
