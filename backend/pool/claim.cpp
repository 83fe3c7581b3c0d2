#include "backend/pool/claim.h"

#include <algorithm>
#include <map>
#include <set>

#include "backend/base/log.h"
#include "backend/pool/batch.h"

namespace lccr::backend {
namespace {

/// Longer than a disk takes to find a rival silent.
constexpr Duration kClaimPatience = std::chrono::seconds(30);
constexpr Duration kLockPatience = std::chrono::milliseconds(500);

/// Gives a second survey the disks of the first, and so what they have acquired.
class SameDisks final : public Environment {
 public:
  SameDisks(Environment& environment, const std::vector<Site>& sites)
      : environment_(environment), sites_(sites) {}

  [[nodiscard]] std::shared_ptr<Disk> disk_at(const std::string& location) override {
    const auto site = std::ranges::find(sites_, location, &Site::location);
    return site != sites_.end() ? site->disk : environment_.disk_at(location);
  }
  [[nodiscard]] Clock& clock() override { return environment_.clock(); }
  void fill_random(MutableBytes bytes) override { environment_.fill_random(bytes); }

 private:
  Environment& environment_;
  const std::vector<Site>& sites_;
};

/// The liveliest rival that any of the disks knows of. One that gives no answer cannot be acquired either.
Rival liveliest_rival(Clock& clock, const std::vector<const Site*>& sites) {
  struct Inquiry {
    std::mutex mutex;
    std::condition_variable signal;
    std::size_t answers = 0;
    Rival rival;
  };
  const auto inquiry = std::make_shared<Inquiry>();
  for (const Site* site : sites) {
    site->disk->find_rival([inquiry](Result<Rival> rival) {
      const std::lock_guard lock(inquiry->mutex);
      if (rival && rival->state > inquiry->rival.state) inquiry->rival = std::move(*rival);
      ++inquiry->answers;
      inquiry->signal.notify_all();
    });
  }
  const Instant deadline = clock.now() + kClaimPatience;
  std::unique_lock lock(inquiry->mutex);
  while (inquiry->answers < sites.size() && inquiry->rival.state != Rival::State::kAlive &&
         clock.now() < deadline) {
    clock.wait_until(inquiry->signal, lock, deadline);
  }
  return inquiry->rival;
}

Status check_may_take_over(const Survey& found, const StoreOptions& options, const Rival& rival) {
  const bool insists = options.take_over || options.access == Access::kForce;
  const Roster& roster = found.catalog.roster();
  for (const Site& site : found.sites) {
    const bool member = site.found
                            ? roster.slot_of(*site.found).has_value()
                            : std::ranges::count(roster.members, site.location, &MemberRecord::path) > 0;
    if (insists || !member || site.disk->guarded()) continue;
    return fail(EBUSY,
                "the pool is held by {}, which does not answer, and which nothing could keep from writing to "
                "{}. Make sure that it has ended, and then mount with -o takeover",
                rival.name, site.location);
  }
  report(Severity::kWarning, "taking the pool over from {}, which does not answer", rival.name);
  return {};
}

/// Any majority that the last writer could still use must have a disk that has shut it out.
Status acquire_most(Clock& clock, const Survey& found, const std::vector<const Site*>& sites) {
  Batch batch(clock, kClaimPatience);
  std::map<DiskId, SharedCall> calls;
  for (const Site* site : sites) {
    site->disk->attach(site->label);
    calls[*site->found] = batch.acquire(std::make_shared<Link>(site->disk), {});
  }
  batch.wait();
  for (const Site* site : sites) site->disk->detach();

  std::set<DiskId> ours;
  for (const Site& site : found.sites) {
    if (site.found && !site.disk->guarded()) ours.insert(*site.found);
  }
  for (const auto& [disk, call] : calls) {
    if (call->ok()) ours.insert(disk);
    if (!call->ok() && call->error().code == EBUSY) return Failure(call->error());
  }
  return found.catalog.roster().is_majority(ours) ? Status() : batch.outcome();
}

/// A process that has just ended may hold its locks a moment longer. Two that start together each get some
/// of them, and so pause for different times.
Result<Survey> survey_when_free(Environment& environment, const StoreOptions& options) {
  Clock& clock = environment.clock();
  for (const Instant deadline = clock.now() + kLockPatience;;) {
    Result<Survey> found = survey(environment, options);
    if (found || found.error().code != EBUSY || clock.now() >= deadline) return found;
    std::byte chance{};
    environment.fill_random({&chance, 1});
    clock.sleep_for(std::chrono::milliseconds(20 + std::to_integer<int>(chance) / 2));
  }
}

}  // namespace

Result<Survey> survey_and_claim(Environment& environment, const StoreOptions& options) {
  Survey found = LCCR_TRY(survey_when_free(environment, options));
  if (options.unlock) LCCR_TRY(options.unlock(found.catalog.wrapped_key()));
  if (options.access == Access::kInspect) return found;

  // A disk that only a later survey finds may still serve the last writer, so it takes another round.
  for (std::set<std::string> tried;;) {
    const std::size_t known = tried.size();
    std::vector<const Site*> guarded;
    for (const Site& site : found.sites) {
      if (!site.found || site.fault || !site.disk->guarded()) continue;
      guarded.push_back(&site);
      tried.insert(site.location);
    }
    if (tried.size() == known) return found;

    const Rival rival = liveliest_rival(environment.clock(), guarded);
    if (rival.state == Rival::State::kAlive) {
      return fail(EBUSY, "the pool is in use by {}: unmount it there, or run the command there", rival.name);
    }
    const bool writes =
        options.access == Access::kForce || (options.access == Access::kWrite && found.majority);
    if (!writes) return found;

    if (rival.state == Rival::State::kSilent) LCCR_TRY(check_may_take_over(found, options, rival));
    LCCR_TRY(acquire_most(environment.clock(), found, guarded));
    SameDisks again(environment, found.sites);
    found = LCCR_TRY(survey(again, options));
  }
}

}  // namespace lccr::backend
