#include "backend/pool/disk_claim.h"

#include <algorithm>
#include <utility>

#include "backend/pool/trouble.h"

namespace lccr::backend {
namespace {

constexpr Duration kLetGoAfter = std::chrono::milliseconds(700);
/// A longer gap between polls means that this process was stopped, perhaps in the middle of a call.
constexpr Duration kLongestPollGap = std::chrono::milliseconds(300);
constexpr Duration kLookForOpenersEvery = std::chrono::seconds(1);

Failure displaced_failure() { return fail(kShutOut, "the pool has been opened elsewhere"); }

Error as_link_fault(const Error& error) {
  return {error.code == ENOENT ? ENODEV : error.code, error.message};
}

}  // namespace

/// What this opener expects to find on its disks, and what it has found instead.
struct DiskClaim::Evidence {
  Evidence(PoolId id, Ledger& fenced) : pool(id), ledger(&fenced) {}

  [[nodiscard]] bool displaced() const { return displacement != Displacement::kNone; }
  [[nodiscard]] bool writing() const { return epoch.load() != Epoch{}; }

  [[nodiscard]] bool is_foreign(const Promise& promise) {
    if (promise.label.pool != pool || promise.epoch <= epoch.load()) return false;
    const std::lock_guard lock(mutex);
    return promise.epoch > higher_promises[promise.label.disk];
  }

  [[nodiscard]] bool holds_foreign_promise(const FileHead& head) {
    const Result<Promise> promise = decode_promise(head.bytes);
    return promise ? is_foreign(*promise) : promise.error().code == ENOTSUP;
  }

  [[nodiscard]] bool is_other_catalog(const DiskId& disk, const FileHead& head) {
    const std::lock_guard lock(mutex);
    return !head.bytes.empty() && catalogs.try_emplace(disk, head).first->second != head;
  }

  /// A reader has no epoch, and an idle writer that it came after goes on under its old one.
  [[nodiscard]] bool shows_other_opener(const DiskId& disk, const FileHead& head) {
    return writing() ? holds_foreign_promise(head) : is_other_catalog(disk, head);
  }

  /// A writer that could not see the other's locks would take the pool from it in the middle of its work.
  void displace_unseen() {
    displace(locks_reach_everyone || !writing() ? Displacement::kUntilItLeaves : Displacement::kForGood);
  }

  void displace(Displacement how) {
    const std::lock_guard lock(mutex);
    if (displaced()) return;
    displacement = how;
    if (ledger != nullptr) ledger->fence();
  }

  const PoolId pool;
  std::atomic<Epoch> epoch{};
  std::atomic<Displacement> displacement{Displacement::kNone};
  std::atomic<bool> locks_reach_everyone{true};

  std::mutex mutex;                         // guards all below
  Ledger* ledger;                           // null once the pool is gone
  std::map<DiskId, Epoch> higher_promises;  // left by openers that failed
  std::map<DiskId, FileHead> catalogs;      // as they were first seen
};

/// Unlike other disks, it may block: the first call after a rest waits for the claim.
class DiskClaim::CheckedDisk final : public Disk {
 public:
  CheckedDisk(DiskClaim& claim, std::shared_ptr<Disk> disk) : claim_(claim), disk_(std::move(disk)) {}

  void read_label(Done<Blob> done) override { disk_->read_label(std::move(done)); }
  void space(Done<DiskSpace> done) override { disk_->space(std::move(done)); }
  void list(Done<std::vector<FileInfo>> done) override { disk_->list(std::move(done)); }
  void attach(Blob label) override { disk_->attach(std::move(label)); }
  void rest() override { disk_->rest(); }
  [[nodiscard]] bool guarded() const override { return disk_->guarded(); }
  [[nodiscard]] std::uint64_t room_at_most() const override { return disk_->room_at_most(); }
  void find_rival(Done<Rival> done) override { disk_->find_rival(std::move(done)); }
  void lock(LockMode mode, Done<LockReach> done) override { disk_->lock(mode, std::move(done)); }
  void unlock() override { disk_->unlock(); }
  void peek(const std::string& name, Done<FileHead> done) override { disk_->peek(name, std::move(done)); }

  void detach() override {
    disk_->detach();
    disk_->unlock();
  }

  void write_label(Blob label, Done<void> done) override {
    if (claimed(done)) disk_->write_label(std::move(label), std::move(done));
  }

  void keep_reserve(std::uint64_t size, Done<void> done) override {
    if (claimed(done)) disk_->keep_reserve(size, std::move(done));
  }

  void acquire(Epoch epoch, Done<void> done) override {
    if (claimed(done)) disk_->acquire(epoch, std::move(done));
  }

  void read(const std::string& name, std::uint64_t offset, MutableBytes into, ReadFrom from,
            Done<std::size_t> done) override {
    if (claimed(done)) disk_->read(name, offset, into, from, std::move(done));
  }

  /// A late write to a shard harms nobody: it holds the same bytes as before, or lies past the end.
  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) override {
    if (!claimed(done)) return;
    if (name != kCatalogFile) return disk_->write(name, offset, bytes, std::move(done));
    check_first(std::move(done),
                [=](Disk& disk, Done<void> then) { disk.write(name, offset, bytes, std::move(then)); });
  }

  void sync(const std::string& name, Done<void> done) override {
    if (claimed(done)) disk_->sync(name, check_after(std::move(done)));
  }

  void trim(const std::string& name, std::uint64_t size, Done<void> done) override {
    if (!claimed(done)) return;
    check_first(std::move(done),
                [=](Disk& disk, Done<void> then) { disk.trim(name, size, std::move(then)); });
  }

  void put(const std::string& name, Bytes bytes, Done<void> done) override {
    if (!claimed(done)) return;
    check_first(check_after(std::move(done)),
                [=](Disk& disk, Done<void> then) { disk.put(name, bytes, std::move(then)); });
  }

  void remove(const std::string& name, Done<void> done) override {
    if (!claimed(done)) return;
    check_first(std::move(done), [=](Disk& disk, Done<void> then) { disk.remove(name, std::move(then)); });
  }

 private:
  /// False once `done` has been given the reason.
  template <typename T>
  bool claimed(const Done<T>& done) {
    const Status taken = claim_.take();
    if (!taken) done(Failure(taken.error()));
    return taken.has_value();
  }

  /// A promise that cannot be read proves nothing. The other disks are asked too.
  static void check(Disk& disk, const std::shared_ptr<Evidence>& evidence, Done<void> done) {
    if (!evidence->writing()) return done({});
    disk.peek(kPromiseFile, [evidence, done = std::move(done)](const Result<FileHead>& head) {
      if (head && evidence->holds_foreign_promise(*head)) evidence->displace(Displacement::kForGood);
      done(evidence->displaced() ? Status(displaced_failure()) : Status());
    });
  }

  template <typename Call>
  void check_first(Done<void> done, Call call) const {
    check(
        *disk_, claim_.evidence_,
        [weak = std::weak_ptr(disk_), call = std::move(call), done = std::move(done)](const Status& checked) {
          const auto disk = weak.lock();
          if (!disk) return done(fail(ENODEV, "it is no longer in use"));
          checked ? call(*disk, done) : done(checked);
        });
  }

  /// An opener promises before it reads. So if there is no new promise yet, it will find what is now durable.
  [[nodiscard]] Done<void> check_after(Done<void> done) const {
    return [weak = std::weak_ptr(disk_), evidence = claim_.evidence_,
            done = std::move(done)](const Status& made) {
      const auto disk = weak.lock();
      made&& disk ? check(*disk, evidence, done) : done(made);
    };
  }

  DiskClaim& claim_;
  const std::shared_ptr<Disk> disk_;
};

DiskClaim::DiskClaim(Environment& environment, const StoreOptions& options, const Members& members,
                     Ledger& ledger, PoolId pool, std::span<const Site> sites)
    : environment_(environment),
      members_(members),
      ledger_(ledger),
      mode_(lock_mode_for(options.access)),
      lets_go_(options.let_go_when_idle),
      evidence_(std::make_shared<Evidence>(pool, ledger)),
      last_poll_(environment.clock().now()) {
  for (const Site& site : sites) {
    if (!site.found || !site.locked) continue;
    if (site.locked->reach != LockReach::kEveryone) evidence_->locks_reach_everyone = false;
    if (!site.locked->head.bytes.empty()) evidence_->catalogs[*site.found] = site.locked->head;
  }
}

DiskClaim::~DiskClaim() {
  const std::lock_guard lock(evidence_->mutex);
  evidence_->ledger = nullptr;
}

std::shared_ptr<Disk> DiskClaim::guard(std::shared_ptr<Disk> disk) {
  return std::make_shared<CheckedDisk>(*this, std::move(disk));
}

Status DiskClaim::take() {
  if (!used_) used_ = true;  // before held_ is read: poll() does the two in the other order
  if (!held_) LCCR_TRY(take_again());
  return evidence_->displaced() ? Status(displaced_failure()) : Status();
}

Status DiskClaim::take_again() {
  const std::lock_guard one_at_a_time(taking_);
  if (held_ || evidence_->displaced()) return {};
  const Intake intake = begin_intake();
  const auto [slots, links, answers] =
      lock(members_.slots(), &Member::online, telling_file(), members_.timeout(), true);

  std::set<DiskId> ours;
  for (std::size_t i = 0; i < slots.size(); ++i) {
    const DiskId disk = members_[slots[i]].id();
    if (is_busy(answers[i])) evidence_->displace(Displacement::kUntilItLeaves);
    if (answers[i] && evidence_->shows_other_opener(disk, answers[i]->head)) displace();
    if (answers[i]) ours.insert(disk);
  }
  if (evidence_->displaced()) return {};

  // Short of a majority, no disk may vote that has not been checked. Each is, when it is taken in again.
  if (!ledger_.roster().is_majority(ours)) {
    for (const Result<LockedDisk>& answer : answers) {
      if (!answer && trouble_of(answer.error().code) == Trouble::kShortage) return Failure(answer.error());
    }
    for (std::size_t i = 0; i < slots.size(); ++i) {
      if (!answers[i]) links[i]->cut(as_link_fault(answers[i].error()));
    }
  }
  const std::lock_guard lock(mutex_);
  held_ = true;
  return {};
}

void DiskClaim::poll(bool unsynced) {
  if (!mode_) return;
  const std::vector<Slot> slots = members_.slots();
  const bool working = std::ranges::any_of(slots, [&](Slot slot) {
    const SharedLink link = members_[slot].online();
    return link && !link->meter()->idle();
  });

  const std::lock_guard lock(mutex_);
  const Instant now = clock().now();
  const Duration elapsed = std::min<Duration>(now - std::exchange(last_poll_, now), kLongestPollGap);
  idle_ = used_.exchange(false) || working || unsynced || intakes_ > 0 ? Duration{} : idle_ + elapsed;
  if (intakes_ > 0) return;
  if (held_ && lets_go_ && idle_ >= kLetGoAfter) {
    held_ = false;
    if (used_) held_ = true;
  }

  // A disk that has failed is let go of at once, so that it can be unmounted while the pool is in use.
  const bool keeping = held_ && !evidence_->displaced();
  for (const Slot slot : slots) {
    const SharedLink link = members_[slot].readable();
    if (link && !(keeping && link->admitted()) && link->meter()->idle()) link->disk().unlock();
  }
  if (held_ || evidence_->displaced() || now < next_look_) return;
  next_look_ = now + kLookForOpenersEvery;
  look_for_openers();
}

/// So that `status` and the kernel's caches do not wait for the next request to learn of one.
void DiskClaim::look_for_openers() {
  for (const Slot slot : members_.slots()) {
    const SharedLink link = members_[slot].online();
    if (!link || !looks_[slot].expired()) continue;
    const auto look = std::make_shared<DiskId>(members_[slot].id());
    looks_[slot] = look;
    link->disk().peek(telling_file(), [evidence = evidence_, look](const Result<FileHead>& head) {
      if (head && evidence->shows_other_opener(*look, *head)) evidence->displace_unseen();
    });
  }
}

DiskClaim::Intake DiskClaim::begin_intake() {
  const std::lock_guard lock(mutex_);
  ++intakes_;
  return {nullptr, [this](void*) {
            const std::lock_guard ending(mutex_);
            --intakes_;
          }};
}

void DiskClaim::lock_applicants(std::span<const Slot> slots, Duration patience) {
  if (!mode_) return;
  const Locking locking = lock(slots, &Member::readable, telling_file(), patience, false);
  for (std::size_t i = 0; i < locking.slots.size(); ++i) {
    const Result<LockedDisk>& answer = locking.answers[i];
    if (!answer) locking.links[i]->cut(as_link_fault(answer.error()));
    // A writer weighs the promises of all applicants together.
    if (answer && !evidence_->writing() &&
        evidence_->is_other_catalog(members_[locking.slots[i]].id(), answer->head))
      displace();
  }
}

bool DiskClaim::catalogs_unchanged() {
  const Locking locking = lock(members_.slots(), &Member::online, kCatalogFile, kStragglerPatience, false);
  for (std::size_t i = 0; i < locking.slots.size(); ++i) {
    const Result<LockedDisk>& answer = locking.answers[i];
    if (answer && evidence_->is_other_catalog(members_[locking.slots[i]].id(), answer->head)) return false;
  }
  return true;
}

DiskClaim::Locking DiskClaim::lock(std::span<const Slot> slots, SharedLink (Member::*link)() const,
                                   const char* file, Duration patience, bool most) {
  Locking locking;
  std::vector<std::shared_ptr<Disk>> disks;
  std::vector<DiskId> ids;
  for (const Slot slot : slots) {
    const SharedLink linked = (members_[slot].*link)();
    if (!linked) continue;
    locking.slots.push_back(slot);
    locking.links.push_back(linked);
    disks.emplace_back(linked, &linked->disk());
    ids.push_back(members_[slot].id());
  }
  const Roster roster = ledger_.roster();
  const auto enough = [&](const LockAnswers& answers) {
    std::set<DiskId> locked;
    for (std::size_t i = 0; i < answers.size(); ++i) {
      if (answers[i]) locked.insert(ids[i]);
    }
    return most && roster.is_majority(locked);
  };
  locking.answers = lock_disks(clock(), disks, mode_.value_or(LockMode::kShared), file, patience, enough);
  for (const Result<LockedDisk>& answer : locking.answers) {
    if (answer && answer->reach != LockReach::kEveryone) evidence_->locks_reach_everyone = false;
  }
  return locking;
}

const char* DiskClaim::telling_file() const { return evidence_->writing() ? kPromiseFile : kCatalogFile; }

void DiskClaim::expect(Epoch epoch) { evidence_->epoch = epoch; }

void DiskClaim::expect(const Promise& promise) {
  const std::lock_guard lock(evidence_->mutex);
  Epoch& known = evidence_->higher_promises[promise.label.disk];
  known = std::max(known, promise.epoch);
}

bool DiskClaim::is_foreign(const Promise& promise) const { return evidence_->is_foreign(promise); }

void DiskClaim::displace() { evidence_->displace_unseen(); }

Displacement DiskClaim::displacement() const { return evidence_->displacement; }

}  // namespace lccr::backend
