#include "fs/index/transaction.h"

#include <algorithm>

namespace lccr::fs {
namespace {

// About what keys and values take in a table.
constexpr std::size_t kExtentKeySize = 20;
std::size_t size_of_inode(const Inode& inode) { return 64 + inode.target.size(); }
std::size_t size_of_entry(std::string_view name) { return 32 + 2 * name.size(); }
std::size_t size_of_xattr(std::string_view name, std::string_view value) {
  return 16 + name.size() + value.size();
}

std::int64_t weight(const Extent& extent) { return static_cast<std::int64_t>(extent.size + kExtentOverhead); }

void set_flag(Index& index, Table table, InodeId id, bool before, bool after) {
  if (before != after)
    index.set(Key(table, id).text(), after ? std::optional<std::string>("") : std::nullopt);
}

}  // namespace

Result<Inode*> Transaction::edit(InodeId id) {
  for (Edit& edit : edits_) {
    if (edit.inode.id == id) return &edit.inode;
  }
  Edit& edit = edits_.emplace_back(Edit{LCCR_TRY(inode(id))});
  edit.was_orphan = edit.inode.is_orphan();
  edit.was_lost = edit.inode.lost.has_value();
  return &edit.inode;
}

Inode& Transaction::add_inode(InodeId id, Inode made) {
  Inode& inode = edits_.emplace_back(Edit{std::move(made)}).inode;
  inode.id = id == InodeId{} ? totals_.next_inode : id;
  totals_.next_inode = std::max(totals_.next_inode, InodeId{static_cast<std::uint64_t>(inode.id) + 1});
  ++totals_.inodes;
  count_added(size_of_inode(inode));
  return inode;
}

void Transaction::remove_inode(const Inode& inode) {
  for (Edit& edit : edits_) edit.removed |= edit.inode.id == inode.id;
  --totals_.inodes;
  count_dropped(size_of_inode(inode));
}

void Transaction::set_entry(InodeId directory, std::string_view name, Cookie cookie, const Inode& inode) {
  changes_.emplace_back(Key(Table::kName, directory).name(name).text(),
                        encode_fields(Entry{inode.id, cookie}));
  changes_.emplace_back(Key(Table::kListing, directory).falling(cookie).text(),
                        encode_fields(Listed{inode.id, type_of(inode), std::string(name)}));
  count_added(size_of_entry(name));
}

void Transaction::remove_entry(InodeId directory, std::string_view name, Cookie cookie) {
  changes_.emplace_back(Key(Table::kName, directory).name(name).text(), std::nullopt);
  changes_.emplace_back(Key(Table::kListing, directory).falling(cookie).text(), std::nullopt);
  count_dropped(size_of_entry(name));
}

void Transaction::add_extent(InodeId id, const Extent& extent) {
  changes_.emplace_back(Key(Table::kExtent, id).rising(extent.end()).text(), encode_fields<Stored>(extent));
  postings_.push_back({extent.data.object, weight(extent)});
  growth_.data += static_cast<std::int64_t>(extent.size);
  growth_.log += weight(extent);
  count_added(kExtentKeySize);
}

void Transaction::remove_extent(InodeId id, const Extent& extent) {
  changes_.emplace_back(Key(Table::kExtent, id).rising(extent.end()).text(), std::nullopt);
  postings_.push_back({extent.data.object, -weight(extent)});
  growth_.data -= static_cast<std::int64_t>(extent.size);
  growth_.log -= weight(extent);
  count_dropped(kExtentKeySize);
}

Status Transaction::set_xattr(InodeId id, std::string_view name, std::optional<std::string> value) {
  std::string key = Key(Table::kXattr, id).name(name).text();
  if (const std::optional<std::string> old = LCCR_TRY(get(key))) count_dropped(size_of_xattr(name, *old));
  if (value) count_added(size_of_xattr(name, *value));
  changes_.emplace_back(std::move(key), std::move(value));
  return {};
}

void Transaction::commit(Index& index, Ledger& ledger) {
  for (auto& [key, value] : changes_) index.set(std::move(key), std::move(value));
  for (const auto& [inode, was_orphan, was_lost, removed] : edits_) {
    index.set(Key(Table::kInode, inode.id).text(),
              removed ? std::nullopt : std::optional(encode_fields(inode)));
    set_flag(index, Table::kOrphan, inode.id, was_orphan, !removed && inode.is_orphan());
    set_flag(index, Table::kLost, inode.id, was_lost, !removed && inode.lost);
  }
  ledger.post(postings_, totals_);
}

void Transaction::count_added(std::size_t bytes) { growth_.index += static_cast<std::int64_t>(bytes); }

void Transaction::count_dropped(std::size_t bytes) {
  growth_.index -= static_cast<std::int64_t>(bytes);
  totals_.garbage += bytes;
}

}  // namespace lccr::fs
