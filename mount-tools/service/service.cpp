#include "mount-tools/service/service.h"

#include <unistd.h>

#include <algorithm>
#include <set>
#include <thread>

#include "backend/base/log.h"
#include "mount-tools/keys/unlocking.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/pool/pool_file.h"
#include "mount-tools/reports/forecast.h"
#include "mount-tools/service/members.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

constexpr Duration kStatusPatience = 400ms;
constexpr Duration kHandoverWait = 2s;

/// Runs a job of the store. One whose command was killed a moment ago may still be on its last stripe.
template <typename Run>
auto run_job(std::string_view name, Run run) -> decltype(run()) {
  const Instant deadline = system_clock().now() + kHandoverWait;
  auto result = run();
  while (!result && result.error().code == EBUSY && system_clock().now() < deadline) {
    std::this_thread::sleep_for(50ms);
    result = run();
  }
  if (result || result.error().code != ECANCELED) return result;
  return fail(ECANCELED, "the {} was stopped: the same command goes on from where it was", name);
}

ExitStatus exit_status_of(const backend::Health& health, const Losses& losses) {
  return health.state == backend::PoolState::kFailed || losses.any() ? ExitStatus::kDataLost
                                                                     : ExitStatus::kDone;
}

Outcome outcome_of(const backend::Forecast& forecast, const Request& request) {
  return {.output = request.json ? as_json(forecast) : as_text(forecast)};
}

}  // namespace

Service::Service(backend::Environment& environment, backend::Store& store,
                 const backend::EncryptedStore* decrypted, fs::Volume* volume, Opener opener)
    : environment_(environment),
      store_(store),
      opener_(std::move(opener)),
      volume_(volume),
      damage_(store, decrypted, volume) {}

Result<Outcome> Service::serve(const Request& request, const Caller& caller) {
  switch (request.verb) {
    case Verb::kStatus:
      return status(request);
    case Verb::kScrub:
      return scrub(request, caller);
    case Verb::kReplace:
      return replace(request, caller);
    case Verb::kReshape:
      return reshape(request, caller);
    case Verb::kChangeKey:
      return change_key(request);
    case Verb::kOffline:
      return offline(request);
    case Verb::kOnline:
      return online(request, caller);
    case Verb::kClaim:
    case Verb::kAwaitExit:
      break;
  }
  return occupied();
}

Status Service::maintain(const Caller& caller) {
  Job job(board_, "repair", caller);
  return store_.maintain(job.pace());
}

Status Service::maintain_shape(const Caller& caller) {
  Job job(board_, "reshape", caller);
  const Result<bool> tried = store_.maintain_shape(job.pace(), sealer());
  if (tried.value_or(true)) relist_members({});
  LCCR_TRY(tried);
  return {};
}

Failure Service::occupied() const {
  if (mounted()) {
    return fail(EBUSY, "the pool is already mounted at {}, by process {}: use it there, or unmount it first",
                opener_.mount_point, ::getpid());
  }
  return fail(EBUSY, "the pool is in use by another lccrfs command, process {}: wait for it, or stop it",
              ::getpid());
}

Status Service::check_changeable() const {
  if (!store_.read_only()) return {};
  if (store_.health().majority) {
    return fail(EROFS, "the pool is open read-only: unmount it, and repeat this command with its pool file");
  }
  return fail(
      EROFS,
      "half of the disks or more are absent, so the pool is read-only: bring them back, or if they are gone "
      "for good, use 'lccrfs replace --force' on the unmounted pool");
}

Status Service::check_changeable_for(const Request& request) const {
  if (request.dry_run && (store_.health().majority || (request.force && !mounted()))) return {};
  return check_changeable();
}

Result<Outcome> Service::status(const Request& request) {
  // Only a command that has opened the pool just to look has nobody waiting on it but its own user.
  StatusReport report{.losses = opener_.inspecting ? damage_.find() : damage_.find_within(kStatusPatience),
                      .health = store_.health(),
                      .jobs = board_.jobs(),
                      .opener = opener_,
                      .target = request.pool_file.empty() ? opener_.mount_point : request.pool_file};
  // The kernel tells the daemon nothing of a remount.
  if (const auto mount = mounted() ? mount_of(report.health.id) : std::nullopt)
    report.opener.read_only |= mount->has("ro");
  ExitStatus status = exit_status_of(report.health, report.losses);
  if (status == ExitStatus::kDone && state_of(report) != backend::PoolState::kHealthy) {
    status = ExitStatus::kDegraded;
  }
  return Outcome{status, as_asked(report, request)};
}

Result<Outcome> Service::scrub(const Request& request, const Caller& caller) {
  LCCR_TRY(check_changeable());
  Job job(board_, "scrub", caller, {.rate = request.rate, .yields = true});
  std::vector<backend::DroppedTail> dropped_tails = store_.health().dropped_tails;  // which the scrub forgets
  const backend::ScrubRecord record = LCCR_TRY(run_job("scrub", [&] { return store_.scrub(job.pace()); }));
  const ScrubReport report{.record = record,
                           .dropped_tails = std::move(dropped_tails),
                           .losses = damage_.find(),
                           .health = store_.health()};
  return Outcome{exit_status_of(report.health, report.losses),
                 request.json ? as_json(report) : as_text(report)};
}

Result<Outcome> Service::replace(const Request& request, const Caller& caller) {
  LCCR_TRY(check_changeable_for(request));
  const std::vector<backend::Replacement> replacements =
      LCCR_TRY(plan_replacements(store_.health(), request));
  if (request.dry_run)
    return outcome_of(LCCR_TRY(store_.forecast_replace(replacements, request.force && !mounted())), request);

  // The members change before the first step of a phase, and the pool file must not wait hours for the last.
  Job job(board_, "rebuild", caller);
  std::string_view phase;
  const backend::Pace pace = [&](const backend::Progress& progress) {
    if (std::exchange(phase, progress.phase) != progress.phase) relist(request, replacements);
    return job.step(progress);
  };
  auto rebuilt = run_job("replacement", [&] { return store_.replace(replacements, pace, sealer()); });
  relist(request, replacements);
  if (phase == "copy") relist_members(request.pool_file, replacements);

  const ReplaceReport report{.disks = replacements.size(),
                             .rebuild = LCCR_TRY(std::move(rebuilt)),
                             .losses = damage_.find(),
                             .health = store_.health()};
  return Outcome{exit_status_of(report.health, report.losses),
                 request.json ? as_json(report) : as_text(report)};
}

Result<Outcome> Service::reshape(const Request& request, const Caller& caller) {
  LCCR_TRY(check_changeable_for(request));
  const backend::ShapeChange change = LCCR_TRY(plan_shape_change(store_.health(), request));
  for (const std::string& file : {request.pool_file, opener_.pool_file}) {
    if (!file.empty()) LCCR_TRY(check_outside_disks(file, "pool file", change.add));
  }
  if (mounted()) LCCR_TRY(check_outside_disks(opener_.mount_point, "mount point", change.add));
  if (request.dry_run) return outcome_of(LCCR_TRY(store_.forecast_shape(change)), request);

  Job job(board_, "reshape", caller, {.rate = request.rate});
  LCCR_TRY(store_.change_shape(change, job.pace()));
  relist_members(request.pool_file);

  auto written = run_job("reshaping", [&] { return store_.reshape(job.pace(), sealer()); });
  relist_members(request.pool_file);
  const ReshapeReport report{
      .bytes_written = LCCR_TRY(std::move(written)),
      .bytes_free = volume_ != nullptr ? std::optional(volume_->usage().available) : std::nullopt,
      .losses = damage_.find(),
      .health = store_.health()};
  return Outcome{exit_status_of(report.health, report.losses),
                 request.json ? as_json(report) : as_text(report)};
}

Result<Outcome> Service::change_key(const Request& request) {
  LCCR_TRY(check_changeable());
  if (!request.new_key_file.empty()) LCCR_TRY(check_key_place(request.new_key_file, store_.health()));
  const std::lock_guard one_change(rekeying_);
  const Secret old_secret{request.old_secret, "what was given as the present key"};
  const Secret new_secret{request.new_secret, {}};
  return Outcome{.output = LCCR_TRY(change_secret(environment_, store_, old_secret, new_secret))};
}

Result<Outcome> Service::offline(const Request& request) {
  LCCR_TRY(check_changeable());
  const std::vector<std::string> disks = LCCR_TRY(find_members(store_.health(), request.disks));
  LCCR_TRY(store_.offline(disks));
  return Outcome{.output = fmt::format("Took {} offline. The pool now survives {}.\n",
                                       counted(disks.size(), "disk"), describe_tolerance(store_.health()))};
}

Result<Outcome> Service::online(const Request& request, const Caller& caller) {
  const std::vector<std::string> disks = LCCR_TRY(find_members(store_.health(), request.disks));
  LCCR_TRY(store_.online(disks));
  if (!mounted()) LCCR_TRY(run_job("repair", [&] { return maintain(caller); }));  // no daemon will do it

  std::string output = fmt::format("Put {} online. ", counted(disks.size(), "disk"));
  output += mounted() ? "Catching up goes on in the background.\n"
                      : describe_result(store_.health(), damage_.find());
  return Outcome{.output = output};
}

void Service::relist(const Request& request, std::span<const backend::Replacement> replacements) {
  const backend::Health health = store_.health();
  const std::lock_guard lock(relisting_);
  for (const std::string& file : std::set{request.pool_file, opener_.pool_file}) {
    for (const auto& [disk, with] : replacements) {
      if (file.empty() || !is_member(health, with)) continue;
      if (const Status listed = relist_disk(file, disk, with); !listed) {
        report(Severity::kWarning, "{}: write {} in place of {} by hand", listed.error().message, with, disk);
      }
    }
  }
}

void Service::relist_members(const std::string& named_file, std::span<const backend::Replacement> replaced) {
  const std::lock_guard lock(relisting_);
  const backend::Health health = store_.health();
  Groups groups;
  for (const backend::DiskHealth& disk : health.disks) {
    groups.resize(std::max<std::size_t>(groups.size(), disk.group + 1));
    groups[disk.group].push_back(disk.path);
  }
  std::vector<std::string> removed = health.removed;  // which forgets a disk whose slot has been taken
  for (const auto& [disk, with] : replaced) {
    if (!is_member(health, disk)) removed.push_back(disk);
  }
  for (const std::string& file : std::set{named_file, opener_.pool_file}) {
    if (file.empty()) continue;
    if (const Status listed = relist_groups(file, groups, removed); !listed) {
      report(Severity::kWarning, "{}: list the disks that 'lccrfs status' shows by hand",
             listed.error().message);
    }
  }
}

backend::Sealer Service::sealer() const {
  if (volume_ == nullptr) return nullptr;
  return [this] { return volume_->seal_objects(); };
}

}  // namespace lccr::tools
