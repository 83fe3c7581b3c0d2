#pragma once

#include <set>
#include <vector>

#include "fs/repair/draft.h"

namespace lccr::fs {

/// Applies what is left of the log to a draft. While nothing is missing, that is a replay like any other.
/// After a gap it first makes true what each record takes for granted. It then removes no inode unless a
/// record says that the inode is gone: one that merely loses a name waits under kNameless.
class LenientReplay {
 public:
  struct Options {
    Owner owner;  ///< of what has to be made
    Timestamp time;
    bool exact = false;  ///< the draft is exactly as the volume was where the replay starts
    /// Creates of version 1 are known to get the draft's next number, in the objects before this.
    ObjectId numbered_before{};
  };

  LenientReplay(Draft& draft, const backend::ObjectStore& store, const Options& options)
      : draft_(draft), store_(store), options_(options) {}

  Result<LogReading> run(const LogPoint& from, std::optional<Position> to);

  [[nodiscard]] const std::vector<Gap>& gaps() const { return gaps_; }
  /// The inodes below it were there before the last gap, and may have been changed in it.
  [[nodiscard]] InodeId sure_from() const { return sure_from_; }
  /// Those that were made up for their entries or data.
  [[nodiscard]] const std::set<InodeId>& stand_ins() const { return stand_ins_; }
  [[nodiscard]] const std::set<InodeId>& reaped() const { return reaped_; }

 private:
  void note_gap(const Gap& gap);
  Status replay(Head& head, Origin origin);
  [[nodiscard]] bool fill_in_numbers(Head& head, Origin origin);

  // A record that cannot be made to apply is left out, so an error of these ends nothing.
  Status force(const record::Create& create);
  Status force(const record::Link& link);
  Status force(const record::Unlink& unlink);
  Status force(const record::Rename& rename);
  Status force(const record::SetAttributes& set);
  Status force(record::SetXattr set);
  Status force(const record::Allocate& allocate);
  Status force(const record::Trim& trim);
  Status force_data(const Head& head);

  Result<Inode> ensure(InodeId id, std::uint32_t type);
  Result<Inode> ready_file(InodeId id);
  Status apply(const Record& record, const Stored& data = {});
  Status vacate(InodeId directory, const std::string& name, Timestamp time);
  Status take_name(InodeId directory, const std::string& name, InodeId id, Timestamp time);
  Status give_name(InodeId directory, const std::string& name, const record::Named& named, Timestamp time);
  Status reap(InodeId id);
  Status tidy();

  Draft& draft_;
  const backend::ObjectStore& store_;
  Options options_;

  std::vector<Gap> gaps_;
  InodeId sure_from_{};
  InodeId whole_from_{};       // as sure_from_, for the last gap that was unreadable
  std::set<InodeId> widened_;  // have had their lost range widened since that gap
  std::set<InodeId> stand_ins_;
  std::set<InodeId> unlinked_;
  std::set<InodeId> reaped_;
};

}  // namespace lccr::fs
