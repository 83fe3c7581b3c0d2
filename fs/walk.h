// Going through a whole table of the index, in steps that let changes through.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>

#include "fs/journal.h"

namespace lccr::fs {

/// `visit` may read the journal. Its error ends the walk.
Status walk(const Journal& journal, Table table,
            const std::function<Status(KeyReader, std::string_view)>& visit);

/// Calls `visit(inode of the key, rest of the key, T)`. EIO at a value that is no T.
template <typename T, typename Visit>
Status walk_values(const Journal& journal, Table table, const Visit& visit) {
  return walk(journal, table, [&](KeyReader key, std::string_view bytes) -> Status {
    const T value = LCCR_TRY(decode_value<T>(bytes));
    const InodeId id{key.rising()};
    return visit(id, key, value);
  });
}

struct Paths {
  std::multimap<InodeId, std::string> of;  ///< from the root, as in /photos/a.jpg; one for each name
  bool whole = true;                       ///< false if some of the names cannot be read
};

/// The index has no map from inodes to their names, so this walks all listings, twice.
[[nodiscard]] Paths find_paths(const Journal& journal, const std::set<InodeId>& ids);

}  // namespace lccr::fs
