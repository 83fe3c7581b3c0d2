#pragma once

#include <list>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fs/index/ledger.h"
#include "fs/index/view.h"

namespace lccr::fs {

/// The effects of one change, gathered while it can still fail. As a View it shows the index as it was
/// before the change; only edit() sees what the transaction has done.
class Transaction : public View {
 public:
  Transaction(const Index& index, const Totals& totals) : View(index), totals_(totals) {}

  /// The one copy of an inode, which commit() stores.
  Result<Inode*> edit(InodeId id);
  Inode& add_inode();
  void remove_inode(const Inode& inode);

  void set_entry(InodeId directory, std::string_view name, Cookie cookie, const Inode& inode);
  void remove_entry(InodeId directory, std::string_view name, Cookie cookie);
  void add_extent(InodeId id, const Extent& extent);
  void remove_extent(InodeId id, const Extent& extent);
  void set_xattr(InodeId id, std::string_view name, std::optional<std::string> value);

  /// The bytes of file data that it adds, less those that it drops.
  [[nodiscard]] std::int64_t growth() const { return growth_; }

  /// Cannot fail.
  void commit(Index& index, Ledger& ledger);

 private:
  struct Edit {
    Inode inode;
    bool was_orphan = false;
    bool removed = false;
  };

  Totals totals_;
  std::list<Edit> edits_;
  std::vector<std::pair<std::string, std::optional<std::string>>> changes_;  // the later wins
  std::vector<Ledger::Posting> postings_;
  std::int64_t growth_ = 0;
};

}  // namespace lccr::fs
