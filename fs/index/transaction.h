#pragma once

#include <list>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fs/index/ledger.h"
#include "fs/index/view.h"

namespace lccr::fs {

/// What a change adds to the space in use, less what it gives back, in bytes.
struct Growth {
  std::int64_t data = 0;   ///< of files
  std::int64_t log = 0;    ///< that, and a head for each extent
  std::int64_t index = 0;  ///< of one twin, before compression
};

/// The effects of one change, gathered while it can still fail. As a View it shows the index as it was
/// before the change; only edit() sees what the transaction has done.
class Transaction : public View {
 public:
  Transaction(const Index& index, const Totals& totals) : View(index), totals_(totals) {}

  /// The one copy of an inode, which commit() stores.
  Result<Inode*> edit(InodeId id);
  /// With the next number, unless it is given one.
  Inode& add_inode(InodeId id, Inode made);
  void remove_inode(const Inode& inode);

  /// A name that is taken must be removed first.
  void set_entry(InodeId directory, std::string_view name, Cookie cookie, const Inode& inode);
  void remove_entry(InodeId directory, std::string_view name, Cookie cookie);
  void add_extent(InodeId id, const Extent& extent);
  void remove_extent(InodeId id, const Extent& extent);
  Status set_xattr(InodeId id, std::string_view name, std::optional<std::string> value);

  [[nodiscard]] InodeId next_inode() const { return totals_.next_inode; }
  [[nodiscard]] Growth growth() const { return growth_; }

  /// Cannot fail.
  void commit(Index& index, Ledger& ledger);

 private:
  struct Edit {
    Inode inode;
    bool was_orphan = false;
    bool was_lost = false;
    bool removed = false;
  };

  void count_added(std::size_t bytes);
  void count_dropped(std::size_t bytes);

  Totals totals_;
  std::list<Edit> edits_;
  std::vector<std::pair<std::string, std::optional<std::string>>> changes_;  // the later wins
  std::vector<Ledger::Posting> postings_;
  Growth growth_;
};

}  // namespace lccr::fs
