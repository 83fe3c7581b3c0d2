// What Volume takes and tells when it rebuilds its index.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "backend/health.h"
#include "fs/types.h"

namespace lccr::fs {

struct RepairOptions {
  std::set<InodeId> misplaced;  ///< from a check: their extents are taken from the log instead
  backend::Pace pace;           ///< only to stop it
};

/// Paths are sorted, count from the root, and may be any bytes.
struct RepairReport {
  std::vector<std::string> causes;  ///< what was missing, in words
  bool losses_are_proven = true;    ///< the store knows all that could not be read to be lost for good
  bool outdated = false;  ///< something that could not be read now can, so this index must not be stored
  std::vector<std::string> stale;    ///< files and directories that may lack changes
  std::vector<std::string> partial;  ///< files with a range that gives EIO
  std::vector<std::string> gone;     ///< names of which no inode is left
  std::uint64_t found = 0;           ///< files and directories whose names are lost
  std::string lost_and_found;        ///< where those are

  /// Whether the volume may differ from what it was.
  [[nodiscard]] bool gives_up() const {
    return !stale.empty() || !partial.empty() || !gone.empty() || found > 0;
  }
};

}  // namespace lccr::fs
