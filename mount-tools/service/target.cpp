#include "mount-tools/service/target.h"

#include <sys/stat.h>

#include "mount-tools/cli/terminal.h"
#include "mount-tools/service/members.h"
#include "mount-tools/service/open_pool.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/signals.h"

namespace lccr::tools {
namespace {

using backend::Access;

constexpr Duration kQuickLook = std::chrono::milliseconds(400);

PoolLock::Mode lock_mode_for(const Request& request) {
  return request.verb == Verb::kStatus ? PoolLock::Mode::kGlance : PoolLock::Mode::kExclusive;
}

Result<Outcome> relay(const Channel& channel) {
  ProgressDisplay display;
  return await_outcome(channel, [&](std::string_view line) { display.show(line); });
}

/// Opening with Access::kForce cannot be undone, so the request must be known to make sense first.
Status check_before_forcing(backend::Environment& environment, backend::StoreOptions options,
                            const Request& request) {
  options.access = Access::kInspect;
  const auto store = LCCR_TRY(backend::Store::open(environment, options));
  if (store->health().majority) return {};
  const auto replacements = LCCR_TRY(plan_replacements(store->health(), request));
  LCCR_TRY(store->forecast_replace(replacements, true));
  return {};
}

Result<Outcome> serve_here(backend::SystemEnvironment& environment, PoolLock lock, const PoolFile& file,
                           const Request& request) {
  OpenOptions options{.store = store_options_for(file), .pool_file = file.path};
  if (request.verb == Verb::kStatus) options.store.access = Access::kInspect;
  if (request.dry_run) options.store.access = request.force ? Access::kInspect : Access::kRead;
  if (request.force && !request.dry_run) {
    LCCR_TRY(check_before_forcing(environment, options.store, request));
    options.store.access = Access::kForce;
  }

  const StopSignals signals;
  const auto pool = LCCR_TRY(OpenPool::open(environment, std::move(lock), std::move(options)));
  ProgressDisplay display;
  Result<Outcome> outcome =
      pool->service().serve(request, {.waiting = [&] { return !signals.token().stop_requested(); },
                                      .show = [&](std::string_view line) { display.show(line); }});
  display.clear();
  const Status closed = pool->close();
  if (!outcome && outcome.error().code == ECANCELED) signals.die_if_caught();
  if (outcome && !closed) return Failure(closed.error());
  return outcome;
}

Result<Outcome> run_on_mount(const MountEntry& mount, const Request& request) {
  const Reached reached = LCCR_TRY(reach_pool({mount.pool, mount.owner}, request, PoolLock::Mode::kGlance));
  if (const auto* channel = std::get_if<Channel>(&reached)) return relay(*channel);
  return fail(ENOTCONN,
              "no daemon of {} can be reached: if it has ended, mount the pool again, or name its pool file",
              mount.point);
}

/// With no disk there is no catalog to ask, but monitoring still needs a state: the pool file must do.
Outcome status_without_disks(const PoolFile& file, const Request& request) {
  StatusReport report{.health = {.id = file.id.value_or(backend::PoolId{})},
                      .opener = {.pool_file = file.path, .inspecting = true},
                      .target = file.path};
  for (unsigned group = 0; group < file.groups.size(); ++group) {
    for (const std::string& disk : file.groups[group]) {
      report.health.disks.push_back({.path = disk, .group = group});
    }
  }
  return {ExitStatus::kDataLost, as_asked(report, request)};
}

bool leads_to_no_label(backend::Environment& environment, const PoolFile& file) {
  const auto id =
      backend::identify_pool(environment, {.locations = file.disks(), .access = Access::kInspect});
  return !id && id.error().code == ENOENT;
}

Result<Outcome> reach_or_open(backend::SystemEnvironment& environment, PoolFile file,
                              const Request& request) {
  const PoolAddress address = LCCR_TRY(address_of(environment, file));
  file.id = address.id;
  Reached reached = LCCR_TRY(reach_pool(address, request, lock_mode_for(request)));
  if (const auto* channel = std::get_if<Channel>(&reached)) return relay(*channel);
  return serve_here(environment, std::get<PoolLock>(std::move(reached)), file, request);
}

Result<Outcome> run_on_pool_file(const std::string& path, Request request) {
  if (struct stat info{}; ::stat(path.c_str(), &info) == 0 && S_ISDIR(info.st_mode)) {
    return fail(EINVAL, "no pool is mounted at {}: name a pool file or a mount point", path);
  }
  const PoolFile file = LCCR_TRY(read_pool_file(path));
  request.pool_file = file.path;
  const auto environment = LCCR_TRY(backend::make_system_environment());
  Result<Outcome> outcome = reach_or_open(*environment, file, request);
  if (!outcome && request.verb == Verb::kStatus && leads_to_no_label(*environment, file)) {
    return status_without_disks(file, request);
  }
  return outcome;
}

}  // namespace

backend::StoreOptions store_options_for(const PoolFile& file) {
  return {.locations = file.disks(), .id = file.id};
}

Result<PoolAddress> address_of(backend::Environment& environment, const PoolFile& file) {
  struct stat info{};
  if (::stat(file.path.c_str(), &info) != 0) return system_failure("cannot read", file.path);
  if (file.id) return PoolAddress{*file.id, info.st_uid};

  // A hung disk must not hold up `status`. Only if all are slow, as after spinning down, are they waited for.
  backend::StoreOptions hasty = store_options_for(file);
  hasty.io_timeout = kQuickLook;
  auto id = backend::identify_pool(environment, hasty);
  if (!id) id = backend::identify_pool(environment, store_options_for(file));
  return PoolAddress{LCCR_TRY(std::move(id)), info.st_uid};
}

Result<ExitStatus> run_on_target(const std::string& target, Request request) {
  const auto mount = mount_at(target);
  const Outcome outcome =
      LCCR_TRY(mount ? run_on_mount(*mount, request) : run_on_pool_file(target, std::move(request)));
  LCCR_TRY(print(outcome.output));
  return outcome.status;
}

}  // namespace lccr::tools
