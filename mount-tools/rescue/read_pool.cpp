#include "mount-tools/rescue/read_pool.h"

#include <unistd.h>

#include "backend/base/log.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/keys/unlocking.h"
#include "mount-tools/system/signals.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

void warn_of_absentees(const backend::Health& health) {
  if (const std::string absent = describe_absent(health); !absent.empty())
    report_text(Severity::kWarning, absent);
  if (!health.majority) {
    report(Severity::kWarning, "half of the disks or more are absent, so this may not be the newest state");
  }
}

std::string list_paths(std::string_view heading, const std::vector<std::string>& paths) {
  std::string text(paths.empty() ? "" : heading);
  for (const std::string& path : paths) text += fmt::format("  {}\n", printable(path));
  return text;
}

}  // namespace

PoolReader::PoolReader(backend::SystemEnvironment& environment, PoolFile file, PoolAddress address,
                       std::optional<Secret> secret, backend::Pace pace)
    : environment_(environment),
      file_(std::move(file)),
      address_(address),
      secret_(std::move(secret)),
      repair_{.pace = std::move(pace)} {}

Status PoolReader::open() {
  obstacle_.reset();
  Status opened = open_with(backend::Access::kRead, false, {.read_only = true});
  if (!opened) obstacle_ = opened.error();
  if (opened && volume().cut_short()) obstacle_ = Error{EIO, "its log is damaged"};
  return opened;
}

Status PoolReader::open_prefix() {
  return open_with(backend::Access::kRead, true, {.read_only = true, .salvage = true});
}

Status PoolReader::open_rebuilt(std::set<fs::InodeId> misplaced) {
  repair_.misplaced = std::move(misplaced);
  const fs::VolumeOptions rebuilt{
      .read_only = true, .root_owner = {::geteuid(), ::getegid()}, .rebuild = &repair_};
  Status opened = open_with(backend::Access::kRead, false, rebuilt);
  may_lack_its_end_ = !opened && opened.error().code == EIO;
  return may_lack_its_end_ ? open_with(backend::Access::kRead, true, rebuilt) : opened;
}

Status PoolReader::open_to_repair(std::set<fs::InodeId> misplaced) {
  repair_.misplaced = std::move(misplaced);
  return open_with(backend::Access::kWrite, false,
                   {.read_only = true, .root_owner = {::geteuid(), ::getegid()}, .rebuild = &repair_});
}

Status PoolReader::close() { return pool_ ? std::exchange(pool_, nullptr)->close() : Status(); }

Status PoolReader::open_with(backend::Access access, bool salvage, const fs::VolumeOptions& volume) {
  LCCR_TRY(close());
  const auto open_once = [&](std::optional<Secret> secret) -> Result<std::unique_ptr<OpenPool>> {
    secret_ = std::move(secret);
    OpenOptions options{
        .store = store_options_for(file_), .pool_file = file_.path, .volume = volume, .secret = secret_};
    options.store.access = access;
    options.store.salvage = salvage;
    PoolLock lock = LCCR_TRY(claim_pool(address_));
    return OpenPool::open(environment_, std::move(lock), std::move(options));
  };
  pool_ = LCCR_TRY(open_or_ask(secret_, open_once));
  if (!std::exchange(warned_, true)) warn_of_absentees(store().health());
  return {};
}

Result<ExitStatus> read_pool(PoolFile file, const std::optional<std::string>& key_file,
                             const std::string& name,
                             const std::function<Result<Outcome>(PoolReader&)>& work) {
  std::optional<Secret> given = LCCR_TRY(read_key_file(key_file));
  const StopSignals signals;
  const auto environment = LCCR_TRY(backend::make_system_environment());
  const PoolAddress address = LCCR_TRY(address_of(*environment, file));
  file.id = address.id;

  ProgressDisplay display;
  const Caller caller{.waiting = [&] { return !signals.token().stop_requested(); },
                      .show = [&](std::string_view line) { display.show(line); }};
  JobBoard board;
  Job job(board, name, caller);
  PoolReader reader(*environment, std::move(file), address, std::move(given), job.pace());
  const Result<Outcome> outcome = work(reader);
  display.clear();
  LCCR_TRY(reader.close());
  if (!outcome) {
    signals.die_if_caught();
    return Failure(outcome.error());
  }
  LCCR_TRY(print(outcome->output));
  return outcome->status;
}

std::string as_text(const fs::RepairReport& report) {
  std::string text = list_paths("The index had to be put together anew, because:\n", report.causes);
  if (report.found > 0) {
    text +=
        fmt::format("{} could not be found. Those files and folders are in {}, under their inode numbers.\n",
                    counted(report.found, "name"), printable(report.lost_and_found));
  }
  text +=
      list_paths("These may be stale. They can lack later changes, or be back though they were deleted:\n",
                 report.stale);
  text += list_paths("These have lost bytes, which give an I/O error until they are written again:\n",
                     report.partial);
  return text + list_paths("Nothing is left of these:\n", report.gone);
}

}  // namespace lccr::tools
