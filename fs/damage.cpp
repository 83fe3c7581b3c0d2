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

bool has_lost_index(const backend::ObjectStore& store) {
  const std::string current = fmt::format("{}CURRENT", kIndexPrefix);
  const bool absent = !store.find(current) && !store.find(current + ".twin");
  return absent ? !store.list(kLogPrefix).empty() : Twins::is_any_lost(store);
}

std::vector<backend::Damage> harmful_damage(const backend::ObjectStore& store) {
  std::vector<backend::Damage> damage = store.damage();
  if (damage.empty() || Twins::is_any_lost(store)) return damage;
  for (const backend::ObjectInfo& twin : store.list(kIndexPrefix)) {
    std::erase_if(damage, [&](const backend::Damage& lost) { return lost.object == twin.id; });
  }
  return damage;
}

bool may_have_lost_data(const backend::ObjectStore& store) {
  return store.find(kLostRangesObject) || !harmful_damage(store).empty();
}

DamageReport find_damaged_files(std::vector<backend::Damage> damage, const Journal& journal) {
  DamageReport report{.index = journal.cut_short() || journal.database().damaged()};
  const LostRanges lost = lost_ranges(std::move(damage), journal.ledger());

  const auto partial = journal.read([](const View& view) { return view.inodes_in(Table::kLost); });
  report.index |= !partial;
  std::set<InodeId> files;
  if (partial) files.insert(partial->begin(), partial->end());
  const auto note_if_hit = [&](InodeId id, const Extent& extent) {
    if (is_hit(lost, extent)) files.insert(id);
    return Status();
  };
  if (!lost.empty()) report.index |= !walk_extents(scan_of(journal), note_if_hit);
  Paths paths = find_paths(journal, files);
  report.index |= !paths.whole;
  for (auto& [id, path] : paths.of) report.files.push_back(std::move(path));
  std::ranges::sort(report.files);
  return report;
}

}  // namespace lccr::fs
