#include "fs/steward.h"

#include <algorithm>
#include <tuple>

#include "fs/rules/rules.h"

namespace lccr::fs {
namespace {

constexpr std::uint64_t kLongestReplay = 2 * kGiB;
constexpr Duration kQuietAfter = std::chrono::seconds(1);
constexpr std::size_t kTrimsPerStep = 16;
/// Long enough that a program which syncs each second pays nothing for it, and short enough for disks to
/// rest.
constexpr Duration kConfirmAfter = std::chrono::milliseconds(1250);
constexpr Duration kTrimAgainAfter = std::chrono::seconds(2);
constexpr Duration kShortestHealPause = std::chrono::seconds(5);
constexpr Duration kLongestHealPause = std::chrono::hours(1);

Cost cost_of(const Record& record, Bytes data, const Transaction& transaction) {
  const bool adds = transaction.growth().data > 0 || std::holds_alternative<record::Create>(record) ||
                    std::holds_alternative<record::Link>(record) ||
                    std::holds_alternative<record::SetXattr>(record);
  return {data.size(), transaction.growth(), adds};
}

/// The file whose contents a record changes.
InodeId file_of(const Record& record) {
  return std::visit(
      [](const auto& change) {
        if constexpr (requires { change.id; }) return change.id;
        return InodeId();
      },
      record);
}

template <typename T>
bool failed_with(const Result<T>& result, int code) {
  return !result && result.error().code == code;
}

}  // namespace

Steward::Steward(backend::ObjectStore& store, Journal& journal, const Clock& clock, std::uint64_t memory)
    : store_(store),
      journal_(journal),
      budget_(store, journal, memory),
      cleaner_(store, journal, budget_, clock),
      timer_(clock),
      clock_(clock),
      replayed_(journal.backlog().log > 0) {}

Status Steward::adopt_orphans() {
  const auto ids = journal_.read([](const View& view) { return view.inodes_in(Table::kOrphan); });
  if (!ids) return journal_.database().damaged() ? Status() : Failure(ids.error());
  for (const InodeId id : *ids) orphans_.add_due(id);
  return {};
}

Result<std::optional<Inode>> Steward::change(const Record& record, Bytes data) {
  while (true) {
    const std::uint64_t freeings = journal_.freeings();
    Result<std::optional<Inode>> subject = submit(record, data);
    if (failed_with(subject, ENOSPC) && journal_.has_freed_since(freeings)) continue;
    if (failed_with(subject, rules::kMustTrim)) {
      LCCR_TRY(trim(file_of(record)));
    } else if (!failed_with(subject, ENOSPC) || !LCCR_TRY(reclaim())) {
      // The change is made, whatever becomes of this.
      if (subject && *subject && (*subject)->is_orphan()) std::ignore = trim_or_defer((*subject)->id);
      return subject;
    }
  }
}

Result<std::optional<Inode>> Steward::submit(const Record& record, Bytes data) {
  if (journal_.backlog().memory >= budget_.backlog_limit()) {
    LCCR_TRY(journal_.checkpoint_above(budget_.backlog_limit()));
  }
  bool use_reserve = false;
  bool harmless = false;
  const Journal::Gate gate = [&](const Transaction& transaction) {
    const Cost cost = cost_of(record, data, transaction);
    harmless = cost.harmless();
    return use_reserve ? Status() : budget_.admit(cost);
  };
  while (true) {
    Result<std::optional<Inode>> subject = journal_.apply(record, data, gate);
    if (subject) timer_.note_change();
    if (use_reserve || !failed_with(subject, Budget::kMustClean)) return subject;
    const Status cleaned = cleaner_.make_room();
    use_reserve = harmless;
    if (!cleaned && !harmless) return Failure(cleaned.error());
  }
}

/// Makes one Trim record if the inode needs any, and leaves it due if it needs more.
Status Steward::trim(InodeId id) {
  const Result<Inode> inode = journal_.read([&](const View& view) { return view.inode(id); });
  if (!inode) return failed_with(inode, ESTALE) ? Status() : Failure(inode.error());
  const bool reap = inode->links == 0 && orphans_.may_reap(id);
  if (!reap && !inode->trim_from) return {};

  const Result<std::optional<Inode>> left = submit(record::Trim{id, reap}, {});
  if (!left) return failed_with(left, ESTALE) ? Status() : Failure(left.error());
  if (*left && (*left)->trim_from) orphans_.add_due(id);
  return {};
}

Status Steward::trim_or_defer(InodeId id) {
  Status trimmed = trim(id);
  // What is lost for good is left for the next mount, and not tried for ever.
  if (trimmed || journal_.database().damaged()) return trimmed;
  if (store_.check_writable()) {
    orphans_.defer(id);
  } else {
    orphans_.add_due(id);
  }
  return trimmed;
}

/// False if none was due.
Result<bool> Steward::trim_due(std::size_t most) {
  for (std::size_t done = 0; done < most; ++done) {
    const std::optional<InodeId> id = orphans_.take_due();
    if (!id) return done > 0;
    if (!trim_or_defer(*id)) LCCR_TRY(store_.check_writable());
  }
  return true;
}

/// For a change that does not fit. False if nothing more can be given back.
Result<bool> Steward::reclaim() { return LCCR_TRY(trim_due(kTrimsPerStep)) ? true : cleaner_.shrink_index(); }

void Steward::release(InodeId id, std::uint64_t count) {
  if (orphans_.release(id, count)) std::ignore = trim_or_defer(id);
}

Status Steward::sync() {
  return timer_.commit([&] { return journal_.sync(); });
}

Status Steward::tick() { return timer_.due() ? sync() : Status(); }

Result<bool> Steward::maintain() {
  const Journal::Backlog backlog = journal_.backlog();
  std::vector<backend::Damage> damage = store_.damage();
  const bool newly_damaged = damage != known_damage_;
  // Memory still has the effect of a record that was just found lost, or was replayed and has no copy. After
  // a crash nothing would.
  const bool at_risk = backlog.log > 0 && (newly_damaged || replayed_);
  const bool due = at_risk || backlog.memory >= budget_.backlog_limit() / 2 || backlog.log >= kLongestReplay;
  if (due) LCCR_TRY(journal_.checkpoint());
  replayed_ = false;
  known_damage_ = damage;
  if (newly_damaged) {
    heal_at_ = Instant::min();
    heal_pause_ = {};
  }
  if (due || LCCR_TRY(heal_index())) return true;

  if (clock_.now() >= trim_again_at_) {
    orphans_.make_deferred_due();
    trim_again_at_ = clock_.now() + kTrimAgainAfter;
  }
  if (LCCR_TRY(trim_due(kTrimsPerStep))) return true;
  Result<bool> cleaned = cleaner_.step(timer_.pause() >= kQuietAfter, std::move(damage));
  if (!cleaned.value_or(false) && timer_.pause() >= kConfirmAfter) LCCR_TRY(journal_.confirm());
  return cleaned;
}

/// False if there is nothing to do for now.
Result<bool> Steward::heal_index() {
  if (!heal_at_ || clock_.now() < *heal_at_) return false;
  heal_pause_ = std::clamp(2 * heal_pause_, kShortestHealPause, kLongestHealPause);
  heal_at_ = clock_.now() + heal_pause_;
  const Room room = budget_.measure();
  const Twins::Need need = LCCR_TRY(journal_.heal_index(std::min(room.available, room.store.free)));
  if (need == Twins::Need::kNone) heal_at_.reset();
  if (need < Twins::Need::kHealing) return false;
  heal_at_ = Instant::min();
  heal_pause_ /= 2;  // as it was
  return true;
}

Status Steward::close() {
  orphans_.release_all();
  orphans_.make_deferred_due();
  std::ignore = trim_due(kNoLimit);  // what is left stays listed in the index, for the next mount
  return journal_.close();
}

}  // namespace lccr::fs
