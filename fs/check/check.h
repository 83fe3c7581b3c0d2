#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "backend/health.h"
#include "fs/types.h"

namespace lccr::fs {

struct CheckOptions {
  bool data = false;   ///< also read the contents of all files
  bool log = true;     ///< also hold each extent against the head of its record
  backend::Pace pace;  ///< progress is in bytes of the log
};

struct CheckReport {
  static constexpr std::size_t kMostListed = 1000;

  std::uint64_t inodes = 0;
  std::uint64_t records = 0;
  std::uint64_t fault_count = 0;
  std::vector<std::string> faults;      ///< the first kMostListed, in words; any bytes
  std::vector<std::string> unreadable;  ///< sorted paths of the files whose contents could not be read
  std::set<InodeId> misplaced;          ///< files with an extent that is missing, or points at other bytes
};

}  // namespace lccr::fs
