#pragma once

#include <functional>
#include <memory>

#include "fs/index/transaction.h"
#include "fs/log/reader.h"
#include "fs/walk.h"

namespace lccr::fs {

/// While a repair runs, the inodes that have no name are entries of this directory, under their numbers. So
/// the rules can be applied at every step. It is in no tree, and gone from the index that the repair ends
/// with.
inline constexpr InodeId kNameless{kNoLimit};
[[nodiscard]] std::string name_for_number(InodeId id);

/// An index that a repair is putting together, in memory. It has no log, and is not thread-safe.
class Draft {
 public:
  /// `proceed` is asked now and then, and its error ends whatever is being done.
  static Result<std::unique_ptr<Draft>> make(std::function<Status()> proceed);

  [[nodiscard]] View view() const { return View(index_); }
  [[nodiscard]] Scan scan() const;
  [[nodiscard]] Ledger& ledger() { return ledger_; }

  /// Keeps no count in step.
  Status set(std::string key, std::optional<std::string> value);
  /// As rules::apply().
  Result<std::optional<Inode>> apply(Record record, const Stored& data = {});
  Status edit(InodeId id, const std::function<void(Inode&)>& change);
  /// Keeps memory small, and asks whether to proceed. So does set().
  Status pause();

  /// Nothing may follow.
  Result<std::shared_ptr<IndexFiles>> finish(const LogPoint& end);

 private:
  Draft(std::shared_ptr<MemoryFiles> files, std::unique_ptr<Database> database,
        std::function<Status()> proceed);
  Status store();

  const std::shared_ptr<MemoryFiles> files_;
  Index index_;
  Ledger ledger_;
  const std::function<Status()> proceed_;
  std::uint64_t steps_ = 0;
};

}  // namespace lccr::fs
