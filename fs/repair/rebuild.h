// A sound index from whatever is readable. docs/rescue.md says what the owner gets.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "fs/index/files.h"
#include "fs/journal.h"
#include "fs/repair/repair.h"

namespace lccr::fs {

struct Rebuilt {
  std::shared_ptr<IndexFiles> index;    ///< in memory; it leaves nothing of the log to replay
  std::vector<std::string> causes;      ///< as in RepairReport
  std::vector<backend::Damage> unread;  ///< it did without some bytes in each of these
  std::vector<backend::Damage> failed_reads;

  InodeId sure_from{};                                      ///< all inodes below it may lack changes
  std::set<InodeId> doubtful;                               ///< and so may these
  std::vector<std::pair<InodeId, std::string>> lost_names;  ///< by directory
  std::uint64_t found = 0;                                  ///< entries that were put into `lost_and_found`
  std::string lost_and_found;
};

/// Takes the readable tables, then the log, then the heads of the data. Writes nothing.
Result<Rebuilt> rebuild_index(backend::ObjectStore& source, const RepairOptions& options, Owner owner,
                              Timestamp time);

/// `journal` is open on the rebuilt index.
Result<RepairReport> describe(const Rebuilt& rebuilt, const Journal& journal,
                              const backend::ObjectStore& store);

/// Puts it in the place of the store's, atomically.
Status store_rebuilt(const Rebuilt& rebuilt, const Journal& journal, backend::ObjectStore& store);

}  // namespace lccr::fs
