#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "backend/catalog/roster.h"
#include "backend/pool/link.h"
#include "backend/pool/share.h"

namespace lccr::backend {

/// How the disk in one slot stands now. Thread-safe, and never waits for the disk.
///
///     absent --arrive--> waiting --its link is admitted--> online
///        ^                  ^------------ a fault ------------|
///        '------------------ its label is gone ---------------'
///
/// A waiting disk can be read, since every block proves itself, but is never written.
class Member {
 public:
  Member(Clock& clock, const MemberRecord& record);

  /// Gives the slot to another disk, which is absent until it arrives, or to none.
  void reassign(const MemberRecord& record);

  void arrive(const std::string& path, std::shared_ptr<Disk> disk, Blob label);
  void leave();
  /// Its label has been rewritten.
  void relabel(Blob label);
  /// It could not be read when it was looked for.
  void blame(const Error& fault);
  void set_offline(bool offline);
  /// Lets it try again at once, however often it has been slow, full or failing.
  void pardon();

  [[nodiscard]] bool gone() const { return gone_; }
  [[nodiscard]] DiskId id() const;
  [[nodiscard]] std::string path() const;
  /// As it was read from the disk.
  [[nodiscard]] Blob label() const;
  [[nodiscard]] bool is_at(const Disk& disk) const;
  [[nodiscard]] bool present() const;
  [[nodiscard]] std::shared_ptr<Meter> meter() const;

  /// Null unless it is online.
  [[nodiscard]] SharedLink online() const;
  /// Null unless it is online, or waiting and not hung.
  [[nodiscard]] SharedLink readable() const;
  /// Null unless it is waiting and may try now. A disk that keeps failing may only when it is `needed`.
  [[nodiscard]] SharedLink applicant(bool needed) const;

  /// Whether it is online, and yet this process may not read its shards.
  [[nodiscard]] bool denied() const;

  /// Cuts the link of a disk that has answered nothing for `timeout`, and lets an idle one rest.
  void tick(Duration elapsed, Duration timeout);

  /// Since it was last online, or the pool was opened.
  [[nodiscard]] Duration time_away() const;

  [[nodiscard]] Share share() const;
  /// False, and the disk is full, if this chunk would take the room in which the next opener has to store its
  /// promise and the catalog. Without that room nothing could be deleted any more.
  [[nodiscard]] bool admits_chunk(std::uint64_t size, std::uint64_t catalog_size);
  /// `asked` and `answered` are the bytes written that the meter showed when the disk was asked, and
  /// answered.
  void set_share(const Share& share, std::uint64_t asked, std::uint64_t answered);

  /// Takes DiskSpace::version.
  void see_version(std::uint64_t version);
  /// Whether, since the last call, it has been written or its set of files has changed.
  [[nodiscard]] bool take_changed();

  /// All but its group and what it lacks, which the catalog knows.
  [[nodiscard]] DiskHealth health() const;

  std::atomic<bool> wants_audit{false};  ///< its shards may not be as the catalog says

 private:
  struct State {
    DiskId id;
    std::string path;
    bool offline = false;
    std::shared_ptr<Meter> meter;

    std::shared_ptr<Disk> disk;  // null while absent
    Blob label;
    SharedLink link;  // null while absent or offline

    std::string fault;  // what last cut its link
    Trouble trouble = Trouble::kNone;
    std::map<Trouble, unsigned> strikes;
    bool dropped = false;
    Instant last_strike{};
    Instant first_fault{};  // since it was last online
    Instant last_fault{};
    Instant next_try = Instant::min();
    std::uint64_t owed = 0;  // calls to be finished before it no longer counts as hung

    std::uint64_t started_at_tick = 0;
    std::uint64_t finished_at_tick = 0;
    Duration silent{};
    Duration unused{};
    Duration away{};

    Share share;
    std::uint64_t written_at_share = 0;

    std::uint64_t version = 0;
    std::pair<std::uint64_t, std::uint64_t> last_taken;  // the version, and the bytes written
  };

  // These need mutex_.
  [[nodiscard]] const SharedLink& live_link() const;
  void absorb_fault() const;
  [[nodiscard]] unsigned strike(Trouble trouble, Instant now) const;
  void fail_as_hung(std::string why) const;
  void relink() const;
  void depart() const;

  Clock& clock_;
  std::atomic<bool> gone_{false};

  mutable std::mutex mutex_;
  mutable State state_;  // any thread cuts a link; whoever looks next draws the consequences
};

}  // namespace lccr::backend
