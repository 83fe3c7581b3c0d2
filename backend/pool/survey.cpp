#include "backend/pool/survey.h"

#include <algorithm>
#include <map>

#include "backend/catalog/quorum.h"
#include "backend/pool/papers.h"

namespace lccr::backend {
namespace {

/// `status` answers within a second, unless it must connect to other machines. An opener that will write
/// gives a disk time to spin up.
Duration patience_for(Access access, bool remote) {
  if (access != Access::kInspect) return std::chrono::seconds(15);
  return std::chrono::milliseconds(remote ? 6000 : 600);
}

class Surveyor {
 public:
  Surveyor(Environment& environment, const StoreOptions& options)
      : environment_(environment), options_(options) {}

  Result<PoolId> identify() {
    LCCR_TRY(read_labels(options_.locations));
    std::map<PoolId, unsigned> votes;
    for (const Visit& visit : visits_) {
      if (visit.label) ++votes[visit.label->pool];
    }
    if (votes.empty()) return no_disk();
    if (options_.id) {
      if (votes.contains(*options_.id)) return *options_.id;
      return fail(ENOENT, "the disks belong to pool {}, and the pool file asks for pool {}; check its `id`",
                  votes.begin()->first.hex(), options_.id->hex());
    }
    const auto [pool, most] =
        *std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; });
    if (std::ranges::count(votes, most, [](const auto& vote) { return vote.second; }) > 1) {
      return fail(EINVAL,
                  "the disks belong to {} different pools; give the pool file the `id` of one, such as {}",
                  votes.size(), pool.hex());
    }
    return pool;
  }

  Result<Survey> run() {
    pool_ = LCCR_TRY(identify());
    for (;;) {
      LCCR_TRY(read_catalogs());
      Survey result = LCCR_TRY(conclude());
      std::vector<std::string> last_paths;
      const Roster& roster = result.catalog.roster();
      for (const Slot slot : roster.slots()) last_paths.push_back(roster[slot].path);
      const std::size_t known = visits_.size();
      LCCR_TRY(read_labels(last_paths));
      if (visits_.size() == known) return result;
    }
  }

 private:
  struct Visit {
    Site site;
    SharedLink link;
    bool labelled = false;
    std::optional<Label> label;
    std::optional<CatalogHead> head;
  };

  [[nodiscard]] Duration patience() const {
    const bool remote = std::ranges::any_of(visits_, [](const Visit& v) { return v.site.disk->guarded(); });
    return patience_for(options_.access, remote);
  }

  void wait(Batch& batch) const { batch.wait_for_most({}, patience()); }

  /// A disk that cannot be locked is not read, and so has no vote.
  Status lock(const std::vector<Visit*>& visits) const {
    const std::optional<LockMode> mode = lock_mode_for(options_.access);
    if (!mode) return {};
    std::vector<std::shared_ptr<Disk>> disks;
    disks.reserve(visits.size());
    for (const Visit* visit : visits) disks.push_back(visit->site.disk);
    const LockAnswers answers = lock_disks(environment_.clock(), disks, *mode, kCatalogFile,
                                           std::min(patience(), options_.io_timeout));
    for (std::size_t i = 0; i < visits.size(); ++i) {
      if (is_busy(answers[i])) {
        return fail(
            EBUSY,
            "the pool is in use by a process that cannot be reached from here, as in another container: "
            "it has locked {}. Run this command there, or end that process, which lslocks shows",
            visits[i]->site.location);
      }
      if (answers[i]) visits[i]->site.locked = *answers[i];
      if (!answers[i]) visits[i]->link->cut(answers[i].error());
    }
    return {};
  }

  Status read_labels(const std::vector<std::string>& locations) {
    Batch batch(environment_.clock(), options_.io_timeout);
    std::map<std::size_t, Reply<Blob>> replies;
    for (const std::string& location : locations) {
      if (std::ranges::any_of(visits_, [&](const Visit& v) { return v.site.location == location; })) continue;
      const auto disk = environment_.disk_at(location);
      visits_.push_back({.site = {location, disk}, .link = std::make_shared<Link>(disk)});
      replies[visits_.size() - 1] = batch.read_label(visits_.back().link);
    }
    wait(batch);
    for (const auto& [index, reply] : replies) {
      Visit& visit = visits_[index];
      if (!reply.call->ok()) {
        if (reply.call->error().code != ENOENT) visit.site.fault = reply.call->error();
        continue;
      }
      visit.labelled = true;
      visit.site.label = *reply.value;
      const auto label = decode_label(visit.site.label);
      if (label) visit.label = *label;
      if (!label && label.error().code == ENOTSUP) return too_new(visit, label.error());
    }
    return {};
  }

  Status read_catalogs() {
    std::vector<Visit*> ours;
    std::vector<SharedLink> links;
    for (; catalogs_read_ < visits_.size(); ++catalogs_read_) {
      Visit& visit = visits_[catalogs_read_];
      if (!visit.labelled || (visit.label && visit.label->pool != pool_)) continue;
      visit.site.disk->attach(visit.site.label);
      ours.push_back(&visit);
      links.push_back(visit.link);
    }
    LCCR_TRY(lock(ours));
    const PaperReader reader{pool_, [&] { return Batch(environment_.clock(), options_.io_timeout); },
                             [&](Batch& batch) { wait(batch); }};
    const std::vector<Papers> papers = reader.read(links);
    for (std::size_t i = 0; i < ours.size(); ++i) LCCR_TRY(take_in(*ours[i], papers[i]));
    return {};
  }

  Status take_in(Visit& visit, const Papers& papers) {
    visit.site.disk->detach();
    if (!visit.link->alive()) visit.site.fault = visit.link->fault();
    if (!visit.label && papers.promise) visit.label = papers.promise->label;
    if (!visit.label || visit.label->pool != pool_) return {};
    visit.site.found = visit.label->disk;
    if (papers.promise) highest_ = std::max(highest_, papers.promise->epoch);

    if (papers.too_new) return too_new(visit, *papers.too_new);
    if (!papers.catalog) return {};
    catalogs_[papers.head] = papers.catalog;
    visit.head = papers.head;
    highest_ = std::max(highest_, papers.head.epoch);
    return {};
  }

  Result<Survey> conclude() const {
    // Of a disk and its clone, the one with the newer catalog is the member.
    std::map<DiskId, const Visit*> members;
    for (const Visit& visit : visits_) {
      if (!visit.site.found) continue;
      const Visit*& best = members[*visit.site.found];
      if (best == nullptr || visit.head > best->head) best = &visit;
    }
    std::vector<CatalogCopy> copies;
    for (const auto& [id, visit] : members) {
      if (visit->head) copies.push_back({id, *visit->head, &catalogs_.at(*visit->head)->roster()});
    }
    if (copies.empty()) {
      if (std::ranges::any_of(visits_, [](const Visit& v) { return v.site.found && v.site.fault; }))
        return no_disk();
      return fail(EIO, "none of the {} disks found holds a whole catalog; bring back the pool's other disks",
                  members.size());
    }
    const Verdict verdict = LCCR_TRY(choose(copies));
    const CatalogHead& head = copies[verdict.newest].head;
    Survey result{pool_, {}, *catalogs_.at(head), head, highest_, 0, verdict.writable};
    for (const Visit& visit : visits_) {
      Site& site = result.sites.emplace_back(visit.site);
      if (site.found && members.at(*site.found) != &visit) site.found.reset();
      const bool member = site.found && result.catalog.roster().slot_of(*site.found);
      if (member && !visit.head && !site.fault) ++result.damaged_copies;
    }
    return result;
  }

  [[nodiscard]] Failure no_disk() const {
    for (const Visit& visit : visits_) {
      if (!visit.site.fault) continue;
      return fail(visit.site.fault->code, "no disk of the pool can be read; {}: {}", visit.site.location,
                  visit.site.fault->message);
    }
    return fail(ENOENT, "none of the {} paths holds a disk of the pool; check that the disks are mounted",
                visits_.size());
  }

  static Status too_new(const Visit& visit, const Error& error) {
    return fail(ENOTSUP, "cannot use disk {}: {}", visit.site.location, error.message);
  }

  Environment& environment_;
  const StoreOptions& options_;
  PoolId pool_;
  std::vector<Visit> visits_;
  std::size_t catalogs_read_ = 0;
  std::map<CatalogHead, std::shared_ptr<const Catalog>> catalogs_;
  Epoch highest_{};
};

}  // namespace

std::optional<LockMode> lock_mode_for(Access access) {
  if (access == Access::kInspect) return std::nullopt;
  return access == Access::kRead ? LockMode::kShared : LockMode::kExclusive;
}

Result<Survey> survey(Environment& environment, const StoreOptions& options) {
  return Surveyor(environment, options).run();
}

Result<PoolId> identify_pool(Environment& environment, const StoreOptions& options) {
  return Surveyor(environment, options).identify();
}

}  // namespace lccr::backend
