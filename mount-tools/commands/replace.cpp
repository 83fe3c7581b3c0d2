#include "mount-tools/commands/commands.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

class Replace final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("replace", "Copy or rebuild disks, or a whole group, on new ones",
                    "lccrfs replace /mnt/tank /disks/a3 --with /disks/spare\n"
                    "lccrfs replace /mnt/tank --group 1");
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.arguments("DISK", disks_, "The disks to replace, as status shows them");
    syntax.option("--group", "N", request_.group, "Replace every disk of this group; they count from 0");
    syntax.lists("--with", "DIR", with_, "An empty directory for each; by default, the same paths");
    syntax.flag("--force", request_.force, "Without a majority, declare all absent disks dead for good");
    syntax.flag("--allow-shared", request_.allow_shared, kAllowSharedHelp);
    syntax.flag("--dry-run", request_.dry_run, kDryRunHelp);
    syntax.json(request_.json);
  }

  Result<ExitStatus> run() override {
    if (disks_.empty() != request_.group.has_value()) {
      return fail(kMisuse, "name either disks or a --group to replace");
    }
    request_.disks = LCCR_TRY(as_misuse(disk_locations(disks_)));
    for (const auto& list : with_) {
      for (const std::string& place : list)
        request_.with.push_back(LCCR_TRY(as_misuse(disk_location(place))));
    }
    if (!disks_.empty() && !with_.empty() && request_.with.size() != disks_.size()) {
      return fail(kMisuse, "--with names {} for {}: give one directory for each", request_.with.size(),
                  counted(disks_.size(), "disk"));
    }
    return run_on_target(target_, request_);
  }

 private:
  std::string target_;
  std::vector<std::string> disks_;
  std::vector<std::vector<std::string>> with_;
  Request request_{.verb = Verb::kReplace};
};

}  // namespace

std::unique_ptr<Command> replace_command() { return std::make_unique<Replace>(); }

}  // namespace lccr::tools
