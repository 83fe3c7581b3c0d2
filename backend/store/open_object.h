#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>

#include "backend/store/fanout.h"

namespace lccr::backend {

/// How large a writer lets things grow.
struct Sizes {
  std::uint32_t stripe = 0;
  std::uint64_t object = 0;
};

/// An object that is being written: it gathers bytes into stripes, and serves reads of those that are
/// still in memory. Up to a bound it keeps stripes until they are synced, so that it can write them again if
/// they go with the disks. Thread-safe. Its calls are those of ObjectWriter and ObjectReader.
class OpenObject {
 public:
  OpenObject(std::shared_ptr<Context> context, SharedRecord record, Sizes sizes);

  [[nodiscard]] ObjectId id() const { return record_->id; }
  [[nodiscard]] std::uint64_t size() const { return size_; }
  [[nodiscard]] std::uint64_t footprint() const;
  [[nodiscard]] bool full() const;
  [[nodiscard]] bool sealed() const { return sealed_; }
  /// The bytes that have been synced.
  [[nodiscard]] std::uint64_t acknowledged() const { return acknowledged_; }
  /// An empty append counts too: it stands for bytes that a wrapper, such as encryption, keeps until the
  /// sync.
  [[nodiscard]] bool unsynced() const { return appended_ || acknowledged_ < size_; }
  /// Unsynced bytes are lost, so that no call will ever succeed again.
  [[nodiscard]] bool broken() const { return broken_; }
  void note_unsynced_loss() { broken_ = true; }

  Status append(std::span<const Bytes> parts);
  Status sync();
  Status seal();
  Status scan(std::uint64_t offset, std::size_t size, const Sink& sink) const;

  /// The stripes that are on the disks.
  [[nodiscard]] StripeMap stripes() const;

  /// What a repair has to write, so that a lagging disk holds all that the writer does not send it.
  struct Backlog {
    Lag lag;
    std::uint32_t end = 0;
  };
  /// Sends all later stripes to that disk too. None if it does not lag, or cannot join just now.
  [[nodiscard]] std::optional<Backlog> join(Role role, const SharedLink& link);

  std::atomic<bool> abandoned{false};  ///< no one can append to it any more

 private:
  /// The catalog's, unless the object has since been removed or encoded anew.
  [[nodiscard]] SharedRecord latest_record() const;

  // These need write_mutex_.
  Status check();
  void flush(Fanout::Haste haste);
  Status land(std::size_t keep);
  void take_back_unsynced();

  Status finish_sync(Fanout::Round& round, std::unique_lock<std::mutex>& lock);
  /// Needs view_mutex_.
  void forget_stripes();

  const std::shared_ptr<Context> context_;
  const SharedRecord record_;  // as it was made
  const Coder& coder_;
  const Sizes sizes_;
  const std::size_t most_in_flight_;  // stripes
  const std::size_t most_kept_;

  std::atomic<std::uint64_t> size_{0};
  std::atomic<std::uint32_t> acknowledged_{0};
  std::atomic<bool> appended_{false};  // since the last sync began
  std::atomic<bool> sealed_{false};
  std::atomic<bool> broken_{false};
  std::atomic<bool> syncing_{false};  // some stripes may be acknowledged at any moment

  // The locks, in the order that they are taken.
  std::mutex sync_mutex_;   // one round of syncs at a time
  std::mutex write_mutex_;  // guards fanout_; held while writes are waited for, but not syncs
  Fanout fanout_;
  mutable std::mutex view_mutex_;                        // guards what follows; never held over a wait
  std::deque<std::shared_ptr<StripeBuffer>> in_memory_;  // the last of stripes_
  std::uint32_t landed_ = 0;                             // this and the next count stripes
  std::uint32_t synced_ = 0;
  StripeMap stripes_;                      // changing this and the next takes write_mutex_ too
  std::shared_ptr<StripeBuffer> filling_;  // what follows stripes_
};

}  // namespace lccr::backend
