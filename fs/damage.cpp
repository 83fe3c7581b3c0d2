#include "fs/damage.h"

#include <algorithm>
#include <map>
#include <set>

namespace lccr::fs {
namespace {

constexpr std::size_t kWalkStep = 4096;

/// The end of each lost range of the log, by its start. No two touch.
using LostRanges = std::map<Position, Position>;

struct Name {
  InodeId directory{};
  std::string text;
};

using Names = std::multimap<InodeId, Name>;

LostRanges lost_ranges(std::vector<backend::Damage> damage, const Ledger& ledger) {
  std::ranges::sort(damage, {}, [](const backend::Damage& it) { return Position{it.object, it.offset}; });
  LostRanges ranges;
  for (const backend::Damage& lost : damage) {
    if (ledger.live(lost.object) == 0) continue;
    const Position start{lost.object, lost.offset};
    const bool joins = !ranges.empty() && ranges.rbegin()->second >= start;
    Position& end = joins ? ranges.rbegin()->second : ranges[start];
    end = std::max(end, start + lost.size);
  }
  return ranges;
}

bool is_hit(const LostRanges& ranges, const Stored& stored) {
  const auto after = ranges.lower_bound(stored.data + stored.size);
  return after != ranges.begin() && std::prev(after)->second > stored.data;
}

/// Calls `visit(inode of the key, T)` for a whole table. False if some of it cannot be read.
template <typename T, typename Visit>
bool walk(const Journal& journal, Table table, const Visit& visit) {
  const Key all(table);
  std::string from = all.text();
  for (std::size_t seen = kWalkStep; seen == kWalkStep;) {
    seen = 0;
    const std::string start = from;
    const Status scanned = journal.read([&](const View& view) {
      return view.scan<T>(start, all.limit(), [&](KeyReader key, const T& value) {
        if (++seen == kWalkStep) {
          from = Key(table).name(key.name()).text();
          return false;
        }
        visit(InodeId{key.rising()}, value);
        return true;
      });
    });
    if (!scanned) return false;
  }
  return true;
}

/// Adds the directories above those of `names`, up to the root.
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

DamageReport find_damaged_files(std::vector<backend::Damage> damage, const Journal& journal) {
  DamageReport report{.index = journal.cut_short() || journal.database().damaged()};
  const LostRanges lost = lost_ranges(std::move(damage), journal.ledger());
  if (lost.empty()) return report;

  std::set<InodeId> files;
  report.index |= !walk<Stored>(journal, Table::kExtent, [&](InodeId id, const Stored& stored) {
    if (is_hit(lost, stored)) files.insert(id);
  });
  const auto names_of = [&](const std::set<InodeId>& ids) {
    Names names;
    if (ids.empty()) return names;
    report.index |= !walk<Listed>(journal, Table::kListing, [&](InodeId directory, const Listed& listed) {
      if (ids.contains(listed.id)) names.emplace(listed.id, Name{directory, listed.name});
    });
    return names;
  };
  const Names names = names_of(files);
  const Names directories = names_of(ancestors(journal, names));
  for (const auto& [id, name] : names) {
    if (auto path = path_of(name, directories)) report.files.push_back(std::move(*path));
  }
  std::ranges::sort(report.files);
  return report;
}

}  // namespace lccr::fs
