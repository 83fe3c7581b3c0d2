#include "mount-tools/daemon/daemon.h"

#include <malloc.h>
#include <unistd.h>

#include <algorithm>

#include "backend/base/log.h"
#include "codec/kernel.h"
#include "mount-tools/daemon/mount_point.h"
#include "mount-tools/daemon/remount.h"
#include "mount-tools/daemon/scrub_schedule.h"
#include "mount-tools/keys/unlocking.h"
#include "mount-tools/service/open_pool.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/signals.h"
#include "mount-tools/system/ticker.h"
#include "mount-tools/system/units.h"
#include "mount-tools/watch/monitor.h"

namespace lccr::tools {
namespace {

using backend::Access;

constexpr int kMallocArenas = 2;  // each keeps what its threads have freed, and there are dozens of threads
constexpr Duration kLookForDisksEvery = std::chrono::milliseconds(250);

backend::StoreOptions store_options_for(const MountPlan& plan, Access access) {
  backend::StoreOptions options = store_options_for(plan.file);
  options.access = access;
  options.io_timeout = plan.options.io_timeout;
  options.heal_after = plan.options.heal_after;
  options.take_over = plan.options.take_over;
  return options;
}

bool all_disks_there(backend::Environment& environment, const MountPlan& plan) {
  const auto store = backend::Store::open(environment, store_options_for(plan, Access::kInspect));
  // A disk across a network that is not up yet counts as failed.
  return store && std::ranges::all_of((*store)->health().disks, [](const backend::DiskHealth& disk) {
           return is_present(disk) || disk.state == backend::DiskState::kOffline;
         });
}

Status wait_for_disks(backend::Environment& environment, const MountPlan& plan, const std::stop_token& stop) {
  const Instant deadline = system_clock().now() + plan.options.wait;
  for (bool said = false; system_clock().now() < deadline && !all_disks_there(environment, plan);
       said = true) {
    if (!said) {
      report(Severity::kWarning, "waiting up to {} for absent disks", format_duration(plan.options.wait));
    }
    if (!pause_for(kLookForDisksEvery, stop)) return fail(ECANCELED, "stopped while waiting for disks");
  }
  return {};
}

Result<std::unique_ptr<OpenPool>> open_pool(backend::SystemEnvironment& environment, const MountPlan& plan,
                                            const PoolAddress& address, const std::optional<Secret>& secret,
                                            Launch& launch, Monitor& monitor) {
  PoolLock lock = LCCR_TRY(claim_pool(address));
  return OpenPool::open(
      environment, std::move(lock),
      {.store = store_options_for(plan, plan.options.session.read_only ? Access::kRead : Access::kWrite),
       .pool_file = plan.file.path,
       .volume = fs::VolumeOptions{.cache_size = plan.options.cache_size},
       .secret = secret,
       .mount_point = plan.mount_point,
       .on_poll = [&launch, &monitor](const backend::Store& store) { launch.alive(monitor.look(store)); },
       .on_suspended = Launch::suspended,
       .on_lost_changes = std::bind_front(&Monitor::tell_of_lost_changes, &monitor)});
}

void warn_of_absent_disks(const backend::Health& health) {
  if (const std::string absent = describe_absent(health); !absent.empty()) {
    report(Severity::kWarning, "the pool is {}: {}. 'lccrfs status' says what to do", name_of(health.state),
           absent);
  }
  if (!health.majority) {
    report(Severity::kWarning,
           "half of the disks or more are absent, so the mount is read-only and may not be the "
           "newest state of the pool. It becomes writable when most are back");
  }
}

Status serve(OpenPool& pool, const MountPlan& plan, Launch& launch, const std::stop_token& stop) {
  const backend::Health health = pool.store().health();
  std::vector<std::string> members;  // the catalog may know disks that the pool file does not
  for (const backend::DiskHealth& disk : health.disks) {
    if (is_present(disk)) members.push_back(disk.path);
  }
  LCCR_TRY(check_apart_from_disks(plan.mount_point, members));
  warn_of_absent_disks(health);

  fs::SessionOptions options = plan.options.session;
  options.source = health.id.hex();
  // Only root could make the kernel's mount writable later. For others, it is the volume that refuses
  // changes.
  bool awaits_disks = !options.read_only && pool.store().read_only() && ::geteuid() == 0;
  options.read_only |= awaits_disks;
  options.on_ready = [&launch] { launch.ready(); };
  options.is_remounted_read_only = [id = health.id] {
    const auto mount = mount_of(id);
    return mount && mount->has("ro");
  };
  const auto session = LCCR_TRY(fs::Session::mount(pool.slot(), plan.mount_point, std::move(options)));

  const std::jthread reopener =
      pool.keep_open([&](const std::optional<fs::StaleNames>& stale, bool read_only) {
        if (const Status dropped = stale ? session->drop_caches(*stale) : Status(); !dropped)
          report(Severity::kWarning, "programs may still see the earlier state: {}", dropped.error().message);
        if (read_only || !std::exchange(awaits_disks, false)) return;
        if (const Status made = make_writable(plan.mount_point); !made) {
          report(Severity::kWarning, "{}: run 'mount -o remount,rw' on it", made.error().message);
        }
      });
  std::jthread scrubber;
  if (plan.options.scrub_interval) scrubber = start_scrub_schedule(pool, *plan.options.scrub_interval);
  const std::stop_callback on_stop(stop, [&] {
    pool.slot().refuse("the daemon is stopping", true);
    session->stop();
  });
  Status served = session->run();
  pool.slot().refuse("the daemon is stopping", true);
  if (!stop.stop_requested()) LCCR_TRY(check_unmounted(plan.mount_point, health.id));
  return served;
}

}  // namespace

Status run_daemon(MountPlan& plan, Launch& launch) {
  ::mallopt(M_ARENA_MAX, kMallocArenas);
  if (::chdir("/") != 0) return system_failure("cannot change to", "/");
  const StopSignals signals;
  const auto environment = LCCR_TRY(backend::make_system_environment({.engine = plan.options.io_engine}));

  LCCR_TRY(wait_for_disks(*environment, plan, signals.token()));
  const PoolAddress address = LCCR_TRY(address_of(*environment, plan.file));
  plan.file.id = address.id;
  Monitor monitor(plan.file, plan.mount_point, plan.options.hook);
  const auto pool = LCCR_TRY(open_or_ask(plan.secret, [&](const std::optional<Secret>& secret) {
    return open_pool(*environment, plan, address, secret, launch, monitor);
  }));
  plan.secret.reset();
  report(Severity::kInfo, "mounting pool {} at {}, with the {} kernel and the {} engine", plan.file.id->hex(),
         plan.mount_point, codec::kernel_name(), name_of(environment->engine()));
  Status served = serve(*pool, plan, launch, signals.token());

  Launch::stopping();
  if (pool->is_open()) monitor.look(pool->store());  // for what has happened since the last poll
  LCCR_TRY(pool->close());
  if (served) report(Severity::kInfo, "unmounted {}: all is durable", plan.mount_point);
  return served;
}

}  // namespace lccr::tools
