#pragma once

#include <optional>

#include "fs/commit_timer.h"
#include "fs/journal.h"
#include "fs/space/budget.h"
#include "fs/space/cleaner.h"
#include "fs/space/orphans.h"

namespace lccr::fs {

/// Does the chores that changes bring: syncs, checkpoints, trimming, cleaning and healing the index. They run
/// in the background if tick() and maintain() keep up. If not, a change does those that it needs first, which
/// is what holds writers back and bounds memory. Thread-safe.
class Steward {
 public:
  /// `memory` is the most that changes may take while they wait for a checkpoint.
  Steward(backend::ObjectStore& store, Journal& journal, const Clock& clock, std::uint64_t memory);

  /// Takes over the inodes that the last mount left without a name, or half trimmed.
  Status adopt_orphans();

  /// Returns the record's subject (see rules::Subject).
  Result<std::optional<Inode>> change(const Record& record, Bytes data = {});

  void hold(InodeId id) { orphans_.hold(id); }
  void release(InodeId id, std::uint64_t count);
  [[nodiscard]] std::vector<InodeId> held() { return orphans_.held(); }

  // As in Volume.
  Status sync();
  Status tick();
  Result<bool> maintain();
  Status close();

  [[nodiscard]] Room room() const { return budget_.measure(); }

 private:
  Result<std::optional<Inode>> submit(const Record& record, Bytes data);
  Status trim(InodeId id);
  Status trim_or_defer(InodeId id);
  Result<bool> trim_due(std::size_t most);
  Result<bool> reclaim();
  Result<bool> heal_index();

  const backend::ObjectStore& store_;
  Journal& journal_;
  Budget budget_;
  Cleaner cleaner_;
  Orphans orphans_;
  CommitTimer timer_;
  const Clock& clock_;

  // Used by maintain() only.
  bool replayed_;  // and no checkpoint has followed
  std::vector<backend::Damage> known_damage_;
  std::optional<Instant> heal_at_ = Instant::min();  // none while all twins are known to be whole
  Duration heal_pause_{};
  Instant trim_again_at_ = Instant::min();
};

}  // namespace lccr::fs
