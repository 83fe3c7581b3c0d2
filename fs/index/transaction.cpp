#include "fs/index/transaction.h"

namespace lccr::fs {
namespace {

std::int64_t weight(const Extent& extent) { return static_cast<std::int64_t>(extent.size + kExtentOverhead); }

}  // namespace

Result<Inode*> Transaction::edit(InodeId id) {
  for (Edit& edit : edits_) {
    if (edit.inode.id == id) return &edit.inode;
  }
  Inode found = LCCR_TRY(inode(id));
  const bool orphan = found.is_orphan();
  return &edits_.emplace_back(Edit{std::move(found), orphan}).inode;
}

Inode& Transaction::add_inode() {
  Inode& inode = edits_.emplace_back().inode;
  inode.id = totals_.next_inode;
  totals_.next_inode = InodeId{static_cast<std::uint64_t>(inode.id) + 1};
  ++totals_.inodes;
  return inode;
}

void Transaction::remove_inode(const Inode& inode) {
  for (Edit& edit : edits_) edit.removed |= edit.inode.id == inode.id;
  --totals_.inodes;
}

void Transaction::set_entry(InodeId directory, std::string_view name, Cookie cookie, const Inode& inode) {
  const Listed listed{inode.id, static_cast<std::uint8_t>(inode.mode >> kTypeShift), std::string(name)};
  changes_.emplace_back(Key(Table::kName, directory).name(name).text(),
                        encode_fields(Entry{inode.id, cookie}));
  changes_.emplace_back(Key(Table::kListing, directory).falling(cookie).text(), encode_fields(listed));
}

void Transaction::remove_entry(InodeId directory, std::string_view name, Cookie cookie) {
  changes_.emplace_back(Key(Table::kName, directory).name(name).text(), std::nullopt);
  changes_.emplace_back(Key(Table::kListing, directory).falling(cookie).text(), std::nullopt);
}

void Transaction::add_extent(InodeId id, const Extent& extent) {
  changes_.emplace_back(Key(Table::kExtent, id).rising(extent.end()).text(), encode_fields<Stored>(extent));
  postings_.push_back({extent.data.object, weight(extent)});
  growth_ += static_cast<std::int64_t>(extent.size);
}

void Transaction::remove_extent(InodeId id, const Extent& extent) {
  changes_.emplace_back(Key(Table::kExtent, id).rising(extent.end()).text(), std::nullopt);
  postings_.push_back({extent.data.object, -weight(extent)});
  growth_ -= static_cast<std::int64_t>(extent.size);
}

void Transaction::set_xattr(InodeId id, std::string_view name, std::optional<std::string> value) {
  changes_.emplace_back(Key(Table::kXattr, id).name(name).text(), std::move(value));
}

void Transaction::commit(Index& index, Ledger& ledger) {
  for (auto& [key, value] : changes_) index.set(std::move(key), std::move(value));
  for (const auto& [inode, was_orphan, removed] : edits_) {
    index.set(Key(Table::kInode, inode.id).text(),
              removed ? std::nullopt : std::optional(encode_fields(inode)));
    const bool orphan = !removed && inode.is_orphan();
    if (orphan == was_orphan) continue;
    index.set(Key(Table::kOrphan, inode.id).text(), orphan ? std::optional<std::string>("") : std::nullopt);
  }
  ledger.post(postings_, totals_);
}

}  // namespace lccr::fs
