#include "fs/check/check.h"

#include <set>

#include "backend/base/log.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/rescue/read_pool.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

Outcome verdict_on(const fs::CheckReport& report, fs::DamageReport damage, const backend::Health& health) {
  std::string text = fmt::format("Checked {} and {} of the log: {}.\n", counted(report.inodes, "inode"),
                                 counted(report.records, "record"),
                                 report.fault_count == 0 ? "no fault" : counted(report.fault_count, "fault"));
  for (const std::string& fault : report.faults) text += fmt::format("  {}\n", printable(fault));
  if (report.fault_count > report.faults.size()) {
    text += fmt::format("  and {} more\n", report.fault_count - report.faults.size());
  }

  std::set<std::string> files(damage.files.begin(), damage.files.end());
  files.insert(report.unreadable.begin(), report.unreadable.end());
  damage.files.assign(files.begin(), files.end());
  const Losses losses{std::move(damage)};
  text += describe_losses(losses);

  const bool failed = health.state == backend::PoolState::kFailed;
  if (failed)
    text += "Some data cannot be decoded from the disks present: 'lccrfs status' says what to do.\n";
  if (report.fault_count > 0)
    text += "Nothing was changed. 'lccrfs extract' copies out all that can be read.\n";
  return {failed || report.fault_count > 0 || losses.any() ? ExitStatus::kDataLost : ExitStatus::kDone, text};
}

class Check final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("check", "Check the index of an unmounted pool against its log and objects",
                    "lccrfs check tank.toml");
    syntax.argument("POOL", pool_, "The pool file");
    syntax.flag("--data", data_, "Also read the contents of all files");
    syntax.option("--key-file", "FILE", key_file_, kKeyFileHelp);
  }

  Result<ExitStatus> run() override {
    const auto check = [&](fs::Volume& volume, const backend::Health& health,
                           const backend::Pace& pace) -> Result<Outcome> {
      const fs::CheckReport report = LCCR_TRY(volume.check({.data = data_, .pace = pace}));
      return verdict_on(report, volume.damaged_files(), health);
    };
    return read_pool(LCCR_TRY(read_pool_file(pool_)), key_file_, "check", check);
  }

 private:
  std::string pool_;
  bool data_ = false;
  std::optional<std::string> key_file_;
};

}  // namespace

std::unique_ptr<Command> check_command() { return std::make_unique<Check>(); }

}  // namespace lccr::tools
