// Going through a whole table of the index, in steps that let changes through.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>

#include "fs/journal.h"

namespace lccr::fs {

/// As Index::scan().
using Scan = std::function<Status(std::string_view from, std::string_view to, const Visitor&)>;
[[nodiscard]] Scan scan_of(const Journal& journal);

/// `visit` may read and change the index. Its error ends the walk.
Status walk(const Scan& scan, Table table, const std::function<Status(KeyReader, std::string_view)>& visit);

/// Calls `visit(inode of the key, rest of the key, T)`. EIO at a value that is no T.
template <typename T, typename Visit>
Status walk_values(const Scan& scan, Table table, const Visit& visit) {
  return walk(scan, table, [&](KeyReader key, std::string_view bytes) -> Status {
    const T value = LCCR_TRY(decode_value<T>(bytes));
    const InodeId id{key.rising()};
    return visit(id, key, value);
  });
}

/// Calls `visit(InodeId, Extent)`, in the order of both.
template <typename Visit>
Status walk_extents(const Scan& scan, const Visit& visit) {
  return walk_values<Stored>(scan, Table::kExtent, [&](InodeId id, KeyReader key, const Stored& stored) {
    return visit(id, Extent{stored, key.rising() - stored.size});
  });
}

struct Paths {
  std::multimap<InodeId, std::string> of;  ///< from the root, as in /photos/a.jpg; one for each name
  bool whole = true;                       ///< false if some of the names cannot be read
};

/// The index has no map from inodes to their names, so this walks all listings, twice.
[[nodiscard]] Paths find_paths(const Journal& journal, const std::set<InodeId>& ids);

}  // namespace lccr::fs
