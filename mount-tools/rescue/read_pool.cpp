#include "mount-tools/rescue/read_pool.h"

#include "backend/base/log.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/keys/unlocking.h"
#include "mount-tools/service/open_pool.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/signals.h"

namespace lccr::tools {
namespace {

struct Opened {
  std::unique_ptr<OpenPool> pool;
  std::optional<Error> obstacle;  ///< why a mount would have failed
};

Result<Opened> open_to_read(backend::SystemEnvironment& environment, const PoolFile& file,
                            const PoolAddress& address, const std::optional<Secret>& secret) {
  const auto open = [&](bool salvage) -> Result<std::unique_ptr<OpenPool>> {
    OpenOptions options{.store = store_options_for(file),
                        .pool_file = file.path,
                        .volume = fs::VolumeOptions{.read_only = true, .salvage = salvage},
                        .secret = secret};
    options.store.access = backend::Access::kRead;
    options.store.salvage = salvage;
    PoolLock lock = LCCR_TRY(claim_pool(address));
    return OpenPool::open(environment, std::move(lock), std::move(options));
  };
  auto whole = open(false);
  if (whole) return Opened{std::move(*whole)};
  if (whole.error().code != EIO) return Failure(whole.error());
  return Opened{LCCR_TRY(open(true)), whole.error()};
}

void warn_of_absentees(const backend::Health& health) {
  if (const std::string absent = describe_absent(health); !absent.empty())
    report_text(Severity::kWarning, absent);
  if (!health.majority) {
    report(Severity::kWarning, "half of the disks or more are absent, so this may not be the newest state");
  }
}

}  // namespace

Result<ExitStatus> read_pool(PoolFile file, const std::optional<std::string>& key_file,
                             const std::string& name, const PoolReader& reader) {
  const std::optional<Secret> given = LCCR_TRY(read_key_file(key_file));
  const StopSignals signals;
  const auto environment = LCCR_TRY(backend::make_system_environment());
  const PoolAddress address = LCCR_TRY(address_of(*environment, file));
  file.id = address.id;
  const Result<Opened> opened = open_or_ask(given, [&](const std::optional<Secret>& secret) {
    return open_to_read(*environment, file, address, secret);
  });
  if (!opened && opened.error().code != EIO) return Failure(opened.error());
  if (!opened) {
    complain(opened.error().message);
    return ExitStatus::kDataLost;
  }
  OpenPool& pool = *opened->pool;
  const backend::Health health = pool.store().health();
  warn_of_absentees(health);

  ProgressDisplay display;
  const Caller caller{.waiting = [&] { return !signals.token().stop_requested(); },
                      .show = [&](std::string_view line) { display.show(line); }};
  JobBoard board;
  Job job(board, name, caller);
  Result<Outcome> outcome = reader(pool.volume(), health, job.pace());
  display.clear();
  if (outcome && (opened->obstacle || pool.volume().cut_short())) {
    outcome->status = ExitStatus::kDataLost;
    outcome->output +=
        fmt::format("The last changes to the pool may be missing: {}.\n",
                    opened->obstacle ? printable(opened->obstacle->message) : "its log is damaged");
  }
  LCCR_TRY(pool.close());
  if (!outcome) {
    signals.die_if_caught();
    return Failure(outcome.error());
  }
  LCCR_TRY(print(outcome->output));
  return outcome->status;
}

}  // namespace lccr::tools
