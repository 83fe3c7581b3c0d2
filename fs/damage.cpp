#include "fs/damage.h"

#include <algorithm>
#include <map>
#include <set>

#include "fs/walk.h"

namespace lccr::fs {
namespace {

/// The end of each lost range of the log, by its start. No two touch.
using LostRanges = std::map<Position, Position>;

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

}  // namespace

DamageReport find_damaged_files(std::vector<backend::Damage> damage, const Journal& journal) {
  DamageReport report{.index = journal.cut_short() || journal.database().damaged()};
  const LostRanges lost = lost_ranges(std::move(damage), journal.ledger());
  if (lost.empty()) return report;

  std::set<InodeId> files;
  report.index |=
      !walk_values<Stored>(journal, Table::kExtent, [&](InodeId id, KeyReader, const Stored& stored) {
        if (is_hit(lost, stored)) files.insert(id);
        return Status();
      });
  Paths paths = find_paths(journal, files);
  report.index |= !paths.whole;
  for (auto& [id, path] : paths.of) report.files.push_back(std::move(path));
  std::ranges::sort(report.files);
  return report;
}

}  // namespace lccr::fs
