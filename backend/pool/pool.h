#pragma once

#include <mutex>
#include <set>
#include <span>
#include <vector>

#include "backend/catalog/label.h"
#include "backend/pool/disk_claim.h"
#include "backend/pool/ledger.h"
#include "backend/pool/members.h"
#include "backend/pool/papers.h"
#include "backend/pool/survey.h"
#include "backend/pool/watch.h"

namespace lccr::backend {

/// Disks that come and go, and the catalog that they agree on. It knows nothing of shards. Thread-safe.
class Pool {
 public:
  /// Starts out read-only.
  Pool(Environment& environment, const StoreOptions& options, Survey survey);

  [[nodiscard]] const PoolId& id() const { return id_; }
  [[nodiscard]] Environment& environment() const { return claim_; }
  [[nodiscard]] DiskClaim& claim() const { return claim_; }
  [[nodiscard]] const Members& members() const { return members_; }
  [[nodiscard]] Members& members() { return members_; }
  [[nodiscard]] Ledger& ledger() { return ledger_; }
  [[nodiscard]] const Ledger& ledger() const { return ledger_; }
  [[nodiscard]] Watch& watch() { return watch_; }

  /// Whether the catalog is known to be the newest, and a majority is online.
  [[nodiscard]] bool has_majority() const;

  /// Declares the absent disks dead for good, which makes a majority of the rest.
  void bury_absentees();

  /// Claims a new epoch, and stores the catalog under it. Fails if no majority takes it, and with EBUSY
  /// if a writer that no lock has kept out was at work meanwhile.
  Status start_writing();

  /// Takes in the disks that are waiting. If they are `needed`, even those that are slow or keep failing.
  void admit(bool needed);
  [[nodiscard]] bool has_applicants() const;
  /// Rises with each disk taken in.
  [[nodiscard]] std::uint64_t admissions() const { return admissions_; }

  /// The damaged labels and catalog copies that were rewritten as their disks came in, since the last call.
  [[nodiscard]] unsigned take_papers_mended() { return papers_mended_.exchange(0); }

  /// The next commit stores it.
  void set_offline(std::span<const Slot> slots, bool offline);
  /// Puts online every offline disk that is there. False if there is none.
  bool recall_offline();

  /// Lets go of every disk, for good.
  void release();

  /// Stores where the members are and how they have erred: at once, or else every few seconds at most.
  Status save_members(bool at_once);

 private:
  struct Applicant {
    Slot slot{};
    SharedLink link;
    Epoch promised{};
  };

  [[nodiscard]] Label label_of(Slot slot) const { return {id_, members_[slot].id()}; }
  void wait_for(Batch& batch, bool needed) const;
  [[nodiscard]] bool catalog_has_moved_on(std::span<const Applicant> applicants);
  [[nodiscard]] std::vector<Papers> read_papers(std::span<const Applicant> applicants, bool needed) const;
  void lock_disks_of(std::span<const Applicant> applicants, bool needed);
  void check_papers(std::vector<Applicant>& applicants, bool needed);
  void acquire(std::span<const Applicant> applicants, Epoch epoch, bool needed) const;
  std::set<DiskId> take_promises(std::span<const Applicant> applicants, Epoch epoch, bool needed);
  void mend_labels();

  const PoolId id_;
  const Epoch highest_epoch_;
  const CatalogHead surveyed_head_;
  bool newest_;  // changes only while the pool is being opened
  std::atomic<unsigned> papers_mended_;
  Members members_;
  Ledger ledger_;
  mutable DiskClaim claim_;
  Watch watch_;

  std::mutex admission_mutex_;
  std::atomic<std::uint64_t> admissions_{0};
  std::atomic<Instant> next_save_{Instant::min()};
};

}  // namespace lccr::backend
