#pragma once

#include <functional>
#include <set>
#include <string>
#include <vector>

#include "fs/repair/draft.h"

namespace lccr::fs {

/// What stands in for an inode of which only entries or data are left. Only `owner` can get at it.
[[nodiscard]] NewNode stand_in(std::uint32_t type, Owner owner);

struct ReconcileOptions {
  Owner owner;  ///< of what has to be made
  Timestamp time;
  InodeId next_inode = kRootInode;
  /// Whether an inode was read from the index as it last was, so that its size and counts are true.
  std::function<bool(InodeId)> is_current;
  /// Part of the log is unreadable, so a hole in a file that is not current may stand for lost bytes.
  bool log_has_holes = false;
};

struct Reconciled {
  std::set<InodeId> doubtful;                               ///< they are not as they say they are
  std::vector<std::pair<InodeId, std::string>> lost_names;  ///< by directory; nothing is left of their inodes
};

/// Makes a sound index of a draft that holds any inodes, names, attributes and extents, and no other keys.
/// It works out listings and counts anew, and files under kNameless what has no path from the root.
Result<Reconciled> reconcile(Draft& draft, const backend::ObjectStore& store,
                             const ReconcileOptions& options);

}  // namespace lccr::fs
