#include "fs/walk.h"

#include <vector>

namespace lccr::fs {
namespace {

constexpr std::size_t kWalkStep = 128 * kKiB;  // of keys and values

struct Name {
  InodeId directory{};
  std::string text;
};

using Names = std::multimap<InodeId, Name>;

/// The directories of `names` and all above them, but for the root.
std::set<InodeId> ancestors(const Journal& journal, const Names& names) {
  std::set<InodeId> directories;
  for (const auto& [file, name] : names) {
    for (InodeId id = name.directory; id != kRootInode && directories.insert(id).second;) {
      const Result<Inode> inode = journal.read([&](const View& view) { return view.inode(id); });
      id = inode ? inode->parent : kRootInode;
    }
  }
  return directories;
}

/// Nothing if a name on the way is unknown.
std::optional<std::string> path_of(const Name& name, const Names& directories) {
  std::string path = "/" + name.text;
  InodeId id = name.directory;
  // Renames during the walk can make the names that it saw form a loop.
  for (std::size_t depth = 0; id != kRootInode; ++depth) {
    const auto found = directories.find(id);
    if (found == directories.end() || depth > directories.size()) return std::nullopt;
    path.insert(0, "/" + found->second.text);
    id = found->second.directory;
  }
  return path;
}

}  // namespace

Scan scan_of(const Journal& journal) {
  return [&journal](std::string_view from, std::string_view to, const Visitor& visit) {
    return journal.read([&](const View& view) { return view.scan_bytes(from, to, visit); });
  };
}

Status walk(const Scan& scan, Table table, const std::function<Status(KeyReader, std::string_view)>& visit) {
  const Key all(table);
  for (std::string from = all.text();;) {
    std::vector<std::pair<std::string, std::string>> step;
    std::size_t size = 0;
    Status scanned = scan(from, all.limit(), [&](std::string_view key, std::string_view value) {
      step.emplace_back(key, value);
      size += key.size() + value.size();
      return size < kWalkStep;
    });
    for (const auto& [key, value] : step) LCCR_TRY(visit(KeyReader(key), value));
    if (!scanned || size < kWalkStep) return scanned;
    from = step.back().first + '\0';
  }
}

Paths find_paths(const Journal& journal, const std::set<InodeId>& ids) {
  Paths paths;
  const auto names_of = [&](const std::set<InodeId>& wanted) {
    Names names;
    const auto note = [&](InodeId directory, KeyReader, const Listed& listed) {
      if (wanted.contains(listed.id)) names.emplace(listed.id, Name{directory, listed.name});
      return Status();
    };
    if (!wanted.empty() && !walk_values<Listed>(scan_of(journal), Table::kListing, note)) paths.whole = false;
    return names;
  };
  const Names names = names_of(ids);
  const Names directories = names_of(ancestors(journal, names));
  for (const auto& [id, name] : names) {
    if (auto path = path_of(name, directories)) paths.of.emplace(id, std::move(*path));
  }
  if (ids.contains(kRootInode)) paths.of.emplace(kRootInode, "/");
  return paths;
}

}  // namespace lccr::fs
