#include "backend/pool/pool.h"

#include <algorithm>

#include "backend/base/log.h"

namespace lccr::backend {
namespace {

constexpr Duration kSaveInterval = std::chrono::seconds(5);

}  // namespace

Pool::Pool(Environment& environment, const StoreOptions& options, Survey survey)
    : id_(survey.pool),
      highest_epoch_(survey.highest_epoch),
      surveyed_head_(survey.head),
      newest_(survey.majority),
      papers_mended_(survey.damaged_copies),
      members_(environment.clock(), options.io_timeout, survey.catalog.roster()),
      ledger_(members_, id_, std::move(survey.catalog), survey.head,
              options.catalog_limit != 0 ? options.catalog_limit : kLargestCatalog),
      claim_(environment, options, members_, ledger_, id_, survey.sites),
      watch_(members_, ledger_, id_) {
  for (Site& site : survey.sites) {
    if (!site.found || !ledger_.roster().slot_of(*site.found)) site.disk->unlock();
    site.disk = claim_.guard(site.disk);
    watch_.add(site);
  }
  admit(false);
}

bool Pool::has_majority() const { return newest_ && ledger_.roster().is_majority(members_.online()); }

void Pool::bury_absentees() {
  Roster roster = ledger_.roster();
  for (const Slot slot : members_.slots()) {
    if (members_[slot].online() || !roster.dead.insert(members_[slot].id()).second) continue;
    report(Severity::kWarning, "disk {} is declared dead", members_[slot].path());
    members_[slot].leave();
  }
  roster.former.clear();
  ledger_.edit([&](Catalog& catalog) { catalog.set_roster(roster); });
  newest_ = true;
}

Status Pool::start_writing() {
  const Epoch epoch{static_cast<std::uint64_t>(highest_epoch_) + 1};
  std::vector<Applicant> applicants;
  for (const Slot slot : members_.slots()) {
    if (SharedLink link = members_[slot].online()) applicants.push_back({slot, std::move(link)});
  }
  ledger_.begin(
      epoch);  // so that no disk of the majority is left behind; nothing commits before the promises
  claim_.expect(epoch);
  acquire(applicants, epoch, true);
  const std::set<DiskId> promised = take_promises(applicants, epoch, true);
  // Where locks do not work, the last writer could commit until it met these promises.
  if (ledger_.fenced() || catalog_has_moved_on(applicants)) {
    ledger_.begin({});
    return fail(
        EBUSY,
        "the pool is being written by another process, perhaps on another machine: end it, and try again");
  }
  if (!ledger_.roster().is_majority(promised)) {
    ledger_.begin({});
    std::string cause;
    for (const Applicant& applicant : applicants) {
      const DiskHealth health = members_[applicant.slot].health();
      if (!promised.contains(health.id)) cause = fmt::format("; {}: {}", health.path, health.reason);
    }
    return fail(EROFS, "only {} of {} disks take writes{}", promised.size(), members_.size(), cause);
  }
  if (Status stored = ledger_.spread(); !stored) {
    ledger_.begin({});
    return stored;
  }
  mend_labels();
  return save_members(true);
}

void Pool::set_offline(std::span<const Slot> slots, bool offline) {
  ledger_.edit([&](Catalog& catalog) {
    Roster roster = catalog.roster();
    for (const Slot slot : slots) {
      roster.members[index_of(slot)].offline = offline;
      members_[slot].set_offline(offline);
    }
    catalog.set_roster(std::move(roster));
  });
}

bool Pool::recall_offline() {
  const Roster roster = ledger_.roster();
  std::vector<Slot> slots;
  for (const Slot slot : members_.slots()) {
    if (!roster.members[index_of(slot)].offline || !members_[slot].present()) continue;
    report(Severity::kWarning, "disk {} is put online: the pool cannot do without it", members_[slot].path());
    slots.push_back(slot);
  }
  set_offline(slots, false);
  admit(true);
  return !slots.empty();
}

void Pool::release() {
  ledger_.begin({});
  watch_.clear();
}

bool Pool::has_applicants() const {
  return std::ranges::any_of(members_.slots(),
                             [&](Slot slot) { return members_[slot].applicant(true) != nullptr; });
}

void Pool::admit(bool needed) {
  const std::lock_guard lock(admission_mutex_);
  std::vector<Applicant> applicants;
  for (const Slot slot : members_.slots()) {
    if (SharedLink link = members_[slot].applicant(needed)) applicants.push_back({slot, std::move(link)});
  }
  if (applicants.empty()) return;

  const DiskClaim::Intake intake = claim_.begin_intake();
  lock_disks_of(applicants, needed);
  if (ledger_.fenced()) return;
  if (ledger_.writing()) check_papers(applicants, needed);
  if (ledger_.writing()) acquire(applicants, ledger_.epoch(), needed);
  // A writer on another machine may have come and gone between those two.
  const auto guarded = [](const Applicant& applicant) { return applicant.link->disk().guarded(); };
  if (ledger_.writing() && std::ranges::any_of(applicants, guarded)) check_papers(applicants, needed);
  if (ledger_.writing()) take_promises(applicants, ledger_.epoch(), needed);
  for (const auto& [slot, link, promised] : applicants) {
    if (!link->alive()) continue;
    link->admit();
    ++admissions_;
    if (ledger_.writing()) report(Severity::kInfo, "disk {} is online", members_[slot].path());
  }
  if (ledger_.writing()) mend_labels();
  watch_.measure();
}

Status Pool::save_members(bool at_once) {
  const std::set<DiskId> voters =
      ledger_.read([](const Catalog& catalog) { return catalog.roster().voters(); });
  LCCR_TRY(ledger_.spread());  // which a change of members needs before its former voters can go
  const Instant now = members_.clock().now();
  const bool due = at_once || now >= next_save_.load();
  ledger_.edit([&](Catalog& catalog) {
    Roster roster = catalog.roster();
    if (roster.voters() == voters) roster.former.clear();
    for (const Slot slot : members_.slots()) {
      roster.members[index_of(slot)].path = members_[slot].path();
      if (due) roster.members[index_of(slot)].errors = members_[slot].meter()->errors();
    }
    if (roster != catalog.roster()) next_save_ = now + kSaveInterval;
    catalog.set_roster(std::move(roster));
  });
  return ledger_.commit();
}

/// A disk that the pool can do without must keep up, or try again later.
void Pool::wait_for(Batch& batch, bool needed) const {
  if (needed) return batch.wait_for_most();
  batch.wait_or_give_up(2 * kStragglerPatience);
}

bool Pool::catalog_has_moved_on(std::span<const Applicant> applicants) {
  if (claim_.catalogs_unchanged()) return false;
  const auto newer = [&](const Papers& papers) { return papers.catalog && papers.head > surveyed_head_; };
  return std::ranges::any_of(read_papers(applicants, true), newer);
}

std::vector<Papers> Pool::read_papers(std::span<const Applicant> applicants, bool needed) const {
  std::vector<SharedLink> links;
  links.reserve(applicants.size());
  for (const Applicant& applicant : applicants) links.push_back(applicant.link);
  const PaperReader reader{id_, [&] { return members_.batch(); },
                           [&](Batch& batch) { wait_for(batch, needed); }};
  return reader.read(links);
}

void Pool::lock_disks_of(std::span<const Applicant> applicants, bool needed) {
  std::vector<Slot> slots;
  slots.reserve(applicants.size());
  for (const Applicant& applicant : applicants) slots.push_back(applicant.slot);
  claim_.lock_applicants(slots, needed ? members_.timeout() : 2 * kStragglerPatience);
}

void Pool::check_papers(std::vector<Applicant>& applicants, bool needed) {
  const std::vector<Papers> papers = read_papers(applicants, needed);
  const std::set<DiskId> dead = ledger_.roster().dead;
  std::set<DiskId> loyal = members_.online();
  bool contested = false;

  for (std::size_t i = 0; i < applicants.size(); ++i) {
    const Label label = label_of(applicants[i].slot);
    const std::optional<Promise>& promise = papers[i].promise;
    if (promise) applicants[i].promised = promise->epoch;
    if (members_[applicants[i].slot].label() != encode(label) && (!promise || promise->label != label)) {
      applicants[i].link->cut({EBADMSG, "its label is damaged"});
    }
    if (promise && claim_.is_foreign(*promise)) {
      contested = true;
    } else if (promise && applicants[i].link->alive()) {
      loyal.insert(label.disk);
    }
    // A higher catalog had a majority behind it. So had one that buries disks which this one counts on: it
    // was forced while they were away.
    const auto& theirs = papers[i].catalog;
    if (papers[i].too_new || (theirs && (papers[i].head.epoch > ledger_.epoch() ||
                                         !std::ranges::includes(dead, theirs->roster().dead)))) {
      claim_.displace();
    }
  }
  // A higher promise may be left from an opener that failed. Only a majority without it proves that.
  if (contested && !ledger_.roster().is_majority(loyal)) claim_.displace();
}

void Pool::acquire(std::span<const Applicant> applicants, Epoch epoch, bool needed) const {
  Batch batch = members_.batch();
  for (const Applicant& applicant : applicants) batch.acquire(applicant.link, epoch);
  wait_for(batch, needed);
}

/// Returns the disks that now hold the promise. A disk that is only full stays linked, to be read and
/// cleared.
std::set<DiskId> Pool::take_promises(std::span<const Applicant> applicants, Epoch epoch, bool needed) {
  Batch batch = members_.batch();
  std::map<DiskId, SharedCall> calls;
  for (const auto& [slot, link, promised] : applicants) {
    const Promise promise{label_of(slot), std::max(epoch, promised)};
    claim_.expect(promise);
    calls[promise.label.disk] = batch.put(link, kPromiseFile, std::make_shared<const Blob>(encode(promise)));
  }
  wait_for(batch, needed);

  std::set<DiskId> holders;
  for (const auto& [disk, call] : calls) {
    if (call->ok()) holders.insert(disk);
  }
  return holders;
}

void Pool::mend_labels() {
  for (const Slot slot : members_.slots()) {
    const SharedLink link = members_[slot].online();
    const Blob label = encode(label_of(slot));
    if (!link || members_[slot].label() == label) continue;
    Batch batch = members_.batch();
    const SharedCall call = batch.write_label(link, label);
    wait_for(batch, false);
    if (!call->ok()) continue;
    members_[slot].relabel(label);
    claim_.lock_applicants({&slot, 1}, kStragglerPatience);  // the lock was on the old label
    ++link->meter()->checksum_errors;
    ++papers_mended_;
    report(Severity::kWarning, "the label of disk {} was damaged, and is mended", members_[slot].path());
  }
}

}  // namespace lccr::backend
