#include <sys/stat.h>

#include <filesystem>

#include "backend/base/log.h"
#include "fs/check/check.h"
#include "mount-tools/cli/terminal.h"
#include "mount-tools/commands/commands.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/rescue/extraction.h"
#include "mount-tools/rescue/read_pool.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

/// It may be absent, or the root of a new filesystem.
Status check_destination(const std::string& path) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(path, error), end; entry != end; entry.increment(error)) {
    if (entry->path().filename() == "lost+found") continue;
    return fail(ENOTEMPTY, "{} is not empty: name a new or empty directory", path);
  }
  if (!error || error.value() == ENOENT) return {};
  return fail(error.value(), "cannot extract into {}: {}", path, error.message());
}

std::string list_misses(std::string_view heading, const std::vector<ExtractionReport::Miss>& misses) {
  std::string text(misses.empty() ? "" : heading);
  for (const auto& [path, why] : misses) text += fmt::format("  {}: {}\n", printable(path), printable(why));
  return text;
}

Outcome outcome_of(const ExtractionReport& report, const std::string& destination) {
  std::string text =
      fmt::format("Copied {} and {}, {} in all, to {}.\n", counted(report.copied, "file"),
                  counted(report.directories, "folder"), format_size(report.bytes), printable(destination));
  if (report.plainer > 0) {
    text += fmt::format("Of those, {} did not get the owner or all attributes, which may take root.\n",
                        report.plainer);
  }
  text +=
      list_misses("Could not read:\n", report.unread) + list_misses("Could not create:\n", report.unwritten);
  if (!report.unread.empty()) return {ExitStatus::kDataLost, text};
  return {report.unwritten.empty() ? ExitStatus::kDone : ExitStatus::kError, text};
}

/// With the index that a repair would make, if the pool needs one.
Result<std::optional<fs::RepairReport>> open_all_that_is_left(PoolReader& pool) {
  const Status opened = pool.open();
  if (!opened && opened.error().code != EIO) return Failure(opened.error());
  fs::CheckReport checked;
  if (opened) checked = LCCR_TRY(pool.volume().check({.log = false, .pace = pool.pace()}));
  if (opened && checked.fault_count == 0) return std::nullopt;
  if (!opened) report_text(Severity::kWarning, opened.error().message);
  LCCR_TRY(pool.open_rebuilt(std::move(checked.misplaced)));
  return LCCR_TRY(pool.volume().describe_rebuild());
}

class Extract final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("extract", "Copy all that can be read out of a pool, without mounting or changing it",
                    "lccrfs extract tank.toml /srv/rescued");
    syntax.argument("POOL", pool_, "The pool file");
    syntax.argument("DEST", destination_, "A new or empty directory");
    syntax.option("--key-file", "FILE", key_file_, kKeyFileHelp);
  }

  Result<ExitStatus> run() override {
    const PoolFile file = LCCR_TRY(read_pool_file(pool_));
    const std::string destination = absolute_path(destination_);
    LCCR_TRY(check_outside_disks(destination, "destination", file.disks()));
    LCCR_TRY(check_destination(destination));

    const auto copy_out = [&](PoolReader& pool) -> Result<Outcome> {
      const Result<std::optional<fs::RepairReport>> rebuilt = open_all_that_is_left(pool);
      if (!rebuilt && rebuilt.error().code != EIO) return Failure(rebuilt.error());
      if (!rebuilt) {
        complain(rebuilt.error().message);
        return Outcome{ExitStatus::kDataLost};
      }
      const backend::Health health = pool.store().health();
      std::vector<std::string> members;  // the catalog may know disks that the pool file does not
      members.reserve(health.disks.size());
      for (const backend::DiskHealth& disk : health.disks) members.push_back(disk.path);
      LCCR_TRY(check_outside_disks(destination, "destination", members));
      if (::mkdir(destination.c_str(), S_IRWXU) != 0 && errno != EEXIST)
        return system_failure("cannot create", destination);
      Outcome outcome = outcome_of(LCCR_TRY(extract(pool.volume(), destination, pool.pace())), destination);
      if (*rebuilt) outcome.output += as_text(**rebuilt);
      if (pool.may_lack_its_end()) {
        outcome.output += "The last changes to the pool may be missing: too few disks are there to tell.\n";
      }
      outcome.output += describe_dropped_tails(health.dropped_tails);
      if (pool.may_lack_its_end() || !health.dropped_tails.empty() || (*rebuilt && (*rebuilt)->gives_up()))
        outcome.status = ExitStatus::kDataLost;
      return outcome;
    };
    return read_pool(file, key_file_, "extract", copy_out);
  }

 private:
  std::string pool_;
  std::string destination_;
  std::optional<std::string> key_file_;
};

}  // namespace

std::unique_ptr<Command> extract_command() { return std::make_unique<Extract>(); }

}  // namespace lccr::tools
