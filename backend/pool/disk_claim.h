#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>

#include "backend/catalog/label.h"
#include "backend/pool/disk_lock.h"
#include "backend/pool/ledger.h"
#include "backend/pool/survey.h"

namespace lccr::backend {

/// Whether another opener has come between a store and its disks.
enum class Displacement {
  kNone,
  kUntilItLeaves,  ///< its locks will show when it has gone
  kForGood,        ///< locks do not reach it, so nothing can tell
};

/// An opener's hold on the disks of its pool. Thread-safe.
///
/// While the pool is in use, its disks are locked, and any other opener is refused. An idle pool lets go, so
/// that they can be unmounted. Its next call on any disk first locks a majority again, and goes on only if no
/// other opener has promised an epoch there: any two majorities share a disk. Where locks do not work,
/// epochs alone keep writers apart, so a disk's promise is also checked after each sync, and before each call
/// that could destroy what another opener has written.
///
/// It is the Environment of all that lies above the pool, since it makes those checks in the disks that it
/// hands out. Once it is displaced, their calls on files fail with kShutOut, and the ledger is fenced.
class DiskClaim final : public Environment {
 public:
  /// The disks of `sites` are locked already, unless the store only inspects.
  DiskClaim(Environment& environment, const StoreOptions& options, const Members& members, Ledger& ledger,
            PoolId pool, std::span<const Site> sites);
  ~DiskClaim() override;

  [[nodiscard]] std::shared_ptr<Disk> disk_at(const std::string& location) override {
    return guard(environment_.disk_at(location));
  }
  [[nodiscard]] Clock& clock() override { return environment_.clock(); }
  void fill_random(MutableBytes bytes) override { environment_.fill_random(bytes); }
  void offload(const std::function<void()>& work) override { environment_.offload(work); }

  /// Adds the checks to a disk.
  [[nodiscard]] std::shared_ptr<Disk> guard(std::shared_ptr<Disk> disk);

  /// Claims the disks again if it has let go, and else costs nothing.
  Status take();
  /// Lets go once the pool has been idle for a while, with nothing `unsynced`. Waits for no disk.
  void poll(bool unsynced);

  /// While it lives, the disks that are waiting to be taken in keep their locks too.
  using Intake = std::shared_ptr<void>;
  [[nodiscard]] Intake begin_intake();
  /// Locks disks that are waiting, and cuts the link of each that cannot be locked.
  void lock_applicants(std::span<const Slot> slots, Duration patience);

  /// Whether the catalog on each online disk is still the one that the survey read.
  [[nodiscard]] bool catalogs_unchanged();

  /// This opener is about to promise `epoch` on all disks, or to store it on one that had a higher promise.
  void expect(Epoch epoch);
  void expect(const Promise& promise);
  /// Whether another opener has made that promise since.
  [[nodiscard]] bool is_foreign(const Promise& promise) const;

  /// Another opener has written to the pool while this one did not have it locked.
  void displace();
  [[nodiscard]] Displacement displacement() const;

 private:
  struct Evidence;
  class CheckedDisk;

  struct Locking {
    std::vector<Slot> slots;
    std::vector<SharedLink> links;
    LockAnswers answers;
  };

  Status take_again();
  /// Of `slots`, those that have a `link`. With `most`, it waits only for a majority.
  Locking lock(std::span<const Slot> slots, SharedLink (Member::*link)() const, const char* file,
               Duration patience, bool most);
  [[nodiscard]] const char* telling_file() const;
  void look_for_openers();

  Environment& environment_;
  const Members& members_;
  Ledger& ledger_;
  const std::optional<LockMode> mode_;
  const bool lets_go_;
  const std::shared_ptr<Evidence> evidence_;  // shared with calls that may outlive the pool

  std::atomic<bool> held_{true};
  std::atomic<bool> used_{false};  // since the last poll

  std::mutex taking_;     // held while the disks are waited for; taken before mutex_
  std::mutex mutex_;      // guards all below, and changes of held_
  unsigned intakes_ = 0;  // take_again() counts as one
  Instant last_poll_;
  Duration idle_{};
  Instant next_look_ = Instant::min();
  std::map<Slot, std::weak_ptr<void>> looks_;  // those that a disk has yet to answer
};

}  // namespace lccr::backend
