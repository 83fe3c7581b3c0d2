#include "fs/check/check.h"

#include <set>

#include "backend/base/log.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/rescue/read_pool.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

/// What a check has found.
struct Findings {
  Outcome outcome;
  bool needs_repair = false;
  std::set<fs::InodeId> misplaced;
};

std::string describe_faults(const fs::CheckReport& report) {
  std::string text = fmt::format("Checked {} and {} of the log: {}.\n", counted(report.inodes, "inode"),
                                 counted(report.records, "record"),
                                 report.fault_count == 0 ? "no fault" : counted(report.fault_count, "fault"));
  for (const std::string& fault : report.faults) text += fmt::format("  {}\n", printable(fault));
  if (report.fault_count > report.faults.size()) {
    text += fmt::format("  and {} more\n", report.fault_count - report.faults.size());
  }
  return text;
}

Losses losses_in(fs::Volume& volume, const fs::CheckReport& report) {
  fs::DamageReport damage = volume.damaged_files();
  std::set<std::string> files(damage.files.begin(), damage.files.end());
  files.insert(report.unreadable.begin(), report.unreadable.end());
  damage.files.assign(files.begin(), files.end());
  return {std::move(damage)};
}

Result<Findings> check_pool(PoolReader& pool, bool data) {
  Status opened = pool.open();
  if (!opened && opened.error().code == EIO) opened = pool.open_prefix();
  if (!opened && opened.error().code != EIO) return Failure(opened.error());
  if (!opened) {
    return Findings{{ExitStatus::kDataLost,
                     fmt::format("The files cannot be reached: {}.\n", printable(opened.error().message))},
                    true};
  }

  fs::CheckReport report = LCCR_TRY(pool.volume().check({.data = data, .pace = pool.pace()}));
  const Losses losses = losses_in(pool.volume(), report);
  const backend::Health health = pool.store().health();
  std::string text =
      describe_faults(report) + describe_dropped_tails(health.dropped_tails) + describe_losses(losses);
  const bool failed = health.state == backend::PoolState::kFailed;
  if (failed)
    text += "Some data cannot be decoded from the disks present: 'lccrfs status' says what to do.\n";
  if (pool.obstacle())
    text += fmt::format("The last changes to the pool may be missing: {}.\n",
                        printable(pool.obstacle()->message));
  const bool needs_repair = report.fault_count > 0 || losses.report.index || pool.obstacle();
  return Findings{{needs_repair || failed || losses.any() ? ExitStatus::kDataLost : ExitStatus::kDone, text},
                  needs_repair,
                  std::move(report.misplaced)};
}

/// A repair is for good, so it gives up nothing that a disk might still supply.
Status check_may_give_up(const fs::RepairReport& report, const backend::Health& health) {
  std::string silent;
  for (const backend::DiskHealth& disk : health.disks) {
    if (is_present(disk) &&
        (disk.trouble == backend::Trouble::kNone || disk.trouble == backend::Trouble::kFull))
      continue;
    silent += fmt::format("{}{} ({})", silent.empty() ? "" : ", ", disk.path,
                          disk.reason.empty() ? name_of(disk.state) : disk.reason);
  }
  if (health.majority && (silent.empty() || !report.gives_up() || report.losses_are_proven)) return {};
  return fail(
      EBUSY,
      "nothing was repaired, because these disks may hold what the repair would give up: {}. Bring them "
      "back, or 'lccrfs replace' those that are gone for good, and run this again",
      silent);
}

Result<Outcome> repair_pool(PoolReader& pool, std::set<fs::InodeId> misplaced) {
  LCCR_TRY(pool.open_to_repair(std::move(misplaced)));
  LCCR_TRY(pool.store().maintain(pool.pace()));  // which records what the reads have found lost
  const backend::Health before = pool.store().health();
  const fs::RepairReport report = LCCR_TRY(pool.volume().describe_rebuild());
  if (report.outdated) {
    return fail(EAGAIN,
                "nothing was repaired, because what can be read keeps changing: see to the disks and their "
                "cables, and run this again");
  }
  LCCR_TRY(check_may_give_up(report, before));
  LCCR_TRY(check_may_give_up(report, pool.store().health()));
  const fs::CheckReport checked = LCCR_TRY(pool.volume().check({.log = false, .pace = pool.pace()}));
  if (checked.fault_count > 0) {
    return fail(EIO,
                "nothing was repaired, because the new index has a fault: {}. Please report this as a bug",
                checked.faults.front());
  }
  // Now, because once the index is stored no second run can tell it.
  LCCR_TRY(print(as_text(report)));
  LCCR_TRY(pool.volume().store_rebuild());
  const Losses losses = losses_in(pool.volume(), checked);
  return Outcome{report.gives_up() || losses.any() ? ExitStatus::kDataLost : ExitStatus::kDone,
                 fmt::format("{}The pool is repaired{}, and can be mounted.\n", describe_losses(losses),
                             report.gives_up() ? "" : " with every name")};
}

class Check final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("check", "Check the index of an unmounted pool against its log and objects",
                    "lccrfs check tank.toml");
    syntax.argument("POOL", pool_, "The pool file");
    syntax.flag("--data", data_, "Also read the contents of all files");
    syntax.flag("--repair", repair_, "If the index is not sound, make a new one from whatever is readable");
    syntax.option("--key-file", "FILE", key_file_, kKeyFileHelp);
  }

  Result<ExitStatus> run() override {
    return read_pool(LCCR_TRY(read_pool_file(pool_)), key_file_, "check", [&](PoolReader& pool) {
      constexpr unsigned kMostTries = 3;  // a disk may come back while a repair reads
      Result<Outcome> outcome = check_once(pool);
      for (unsigned tries = 1; tries < kMostTries && !outcome && outcome.error().code == EAGAIN; ++tries)
        outcome = check_once(pool);
      return outcome;
    });
  }

 private:
  Result<Outcome> check_once(PoolReader& pool) const {
    Findings found = LCCR_TRY(check_pool(pool, data_));
    if (found.needs_repair && repair_) return repair_pool(pool, std::move(found.misplaced));
    if (found.needs_repair) {
      found.outcome.output += fmt::format(
          "Nothing was changed. 'lccrfs check {} --repair' mends the pool in place.\n", shell_word(pool_));
    } else if (repair_) {
      found.outcome.output += "The index needs no repair, and nothing was changed.\n";
    }
    return found.outcome;
  }

  std::string pool_;
  bool data_ = false;
  bool repair_ = false;
  std::optional<std::string> key_file_;
};

}  // namespace

std::unique_ptr<Command> check_command() { return std::make_unique<Check>(); }

}  // namespace lccr::tools
