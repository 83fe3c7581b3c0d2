#include "fs/repair/tables.h"

#include <algorithm>

namespace lccr::fs {
namespace {

constexpr std::uint64_t kOldIndexCache = 16 * kMiB;

/// Each name is in two tables. The draft gets it in the table of names alone, from whichever can be read.
Status copy_key(Draft& draft, Table table, std::string_view key, std::string_view value) {
  if (table != Table::kListing) return draft.set(std::string(key), std::string(value));
  const std::optional<Listed> listed = decode_fields<Listed>(bytes_of(value));
  if (!listed) return {};
  return draft.set(Key(Table::kName, KeyReader(key).rising()).name(listed->name).text(),
                   encode_fields(Entry{listed->id}));
}

}  // namespace

void KeyRanges::add(const std::string& from, const std::string& to) {
  std::string start = from;
  std::string end = to;
  auto next = ends_.upper_bound(from);
  if (next != ends_.begin() && std::prev(next)->second >= from) --next;
  for (; next != ends_.end() && next->first <= to; next = ends_.erase(next)) {
    start = std::min(start, next->first);
    end = std::max(end, next->second);
  }
  ends_.emplace(std::move(start), std::move(end));
}

bool KeyRanges::contains(std::string_view key) const {
  const auto next = ends_.upper_bound(key);
  return next != ends_.begin() && key < std::prev(next)->second;
}

bool KeyRanges::touches(const Key& prefix) const {
  const auto next = ends_.lower_bound(prefix.limit());
  return next != ends_.begin() && prefix.text() < std::prev(next)->second;
}

Result<std::unique_ptr<OldIndex>> OldIndex::open(IndexFiles& files) {
  auto old = std::make_unique<OldIndex>();
  const bool started = LCCR_TRY(old->start(files, true));
  return started ? std::move(old) : nullptr;
}

Result<std::unique_ptr<OldIndex>> OldIndex::from_tables(IndexFiles& files) {
  auto old = std::make_unique<OldIndex>();
  for (const std::string& name : files.names()) {
    if (!is_table(name)) continue;
    const Result<Blob> table = read_whole(*files.open(name));
    old->has_all_tables_ = old->has_all_tables_ && table;
    if (table) LCCR_TRY(old->copies_.replace(name, *table));
  }
  if (!Database::adopt_tables(old->copies_, {.cache_size = kOldIndexCache, .ordered = false})) return nullptr;
  const bool started = LCCR_TRY(old->start(old->copies_, false));
  return started ? std::move(old) : nullptr;
}

Result<bool> OldIndex::start(IndexFiles& files, bool ordered) {
  auto database = Database::open(files, {.cache_size = kOldIndexCache, .ordered = ordered});
  if (!database) return false;
  index_ = std::make_unique<Index>(std::move(*database));
  const Result<std::optional<Summary>> summary = read_summary(*index_);
  if (!summary && summary.error().code == ENOTSUP) return Failure(summary.error());
  if (!summary || !*summary) return false;
  summary_ = **summary;
  return true;
}

Scan OldIndex::scan() const { return std::bind_front(&Index::scan, index_.get()); }

Result<KeyRanges> OldIndex::copy_to(Draft& draft, const std::set<InodeId>& distrusted) const {
  KeyRanges left_out;
  for (const InodeId id : distrusted)
    left_out.add(Key(Table::kExtent, id).text(), Key(Table::kExtent, id).limit());
  for (const Table table : {Table::kListing, Table::kName, Table::kInode, Table::kXattr, Table::kExtent}) {
    const std::string limit = Key(table).limit();
    for (std::string from = Key(table).text(); from < limit;) {
      std::string next = from;
      Status copied;
      const Status scanned = index_->scan(from, limit, [&](std::string_view key, std::string_view value) {
        if (!left_out.contains(key)) copied = copy_key(draft, table, key, value);
        next.assign(key).push_back('\0');
        return copied.has_value();
      });
      LCCR_TRY(copied);
      if (scanned) break;
      // A scan that came some way may have failed only in reading ahead.
      if (next == from) {
        next = next_readable(table, InodeId{KeyReader(from).rising()});
        left_out.add(from, next);
      }
      from = next;
    }
  }
  return left_out;
}

/// The first key of the first inode past `after` at which a scan can start, or else the end of the table.
std::string OldIndex::next_readable(Table table, InodeId after) const {
  const auto end = static_cast<std::uint64_t>(summary_.totals.next_inode);
  const auto key_of = [&](std::uint64_t id) { return id < end ? Key(table, id).text() : Key(table).limit(); };
  const auto readable = [&](std::uint64_t id) {
    return id >= end || index_->scan(key_of(id), Key(table).limit(), [](auto, auto) { return false; });
  };
  auto bad = static_cast<std::uint64_t>(after);
  std::uint64_t good = bad + 1;
  for (std::uint64_t step = 1; !readable(good); step *= 2) bad = std::exchange(good, good + step);
  while (good - bad > 1) {
    const std::uint64_t middle = bad + (good - bad) / 2;
    (readable(middle) ? good : bad) = middle;
  }
  return key_of(good);
}

}  // namespace lccr::fs
