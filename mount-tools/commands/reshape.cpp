// add, remove and convert.
#include "mount-tools/commands/commands.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

class Reshape : public Command {
 protected:
  void declare_options(Syntax& syntax, const char* code_help) {
    syntax.option("--code", "SPEC", code_, code_help);
    syntax.option("--rate", "SIZE", rate_, "The most to write in a second, to all disks together");
    syntax.flag("--dry-run", request_.dry_run, kDryRunHelp);
    syntax.json(request_.json);
  }

  Result<ExitStatus> send() {
    if (code_) request_.code = to_string(LCCR_TRY(as_misuse(codec::parse_spec(*code_))));
    if (rate_) {
      request_.rate = LCCR_TRY(as_misuse(parse_size(*rate_)));
      if (request_.rate < kKiB) return fail(kMisuse, "--rate must be 1K or more: leave it out for no limit");
    }
    return run_on_target(target_, request_);
  }

  std::string target_;
  std::vector<std::string> disks_;
  std::optional<std::string> code_;
  std::optional<std::string> rate_;
  Request request_{.verb = Verb::kReshape};
};

class Add final : public Reshape {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("add", "Add disks to a group, or a new group, and give them their share of the data",
                    "lccrfs add /mnt/tank --group 0 /disks/a6\n"
                    "lccrfs add /mnt/tank --new-group /disks/d[0-5]");
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.arguments("DIR", disks_, "An empty directory for each new disk");
    syntax.option("--group", "N", request_.group, "The group that they join; groups count from 0");
    syntax.flag("--new-group", new_group_, "They are a new group; all data is encoded anew");
    syntax.flag("--allow-shared", request_.allow_shared, kAllowSharedHelp);
    declare_options(syntax, "Convert to this code in the same pass");
  }

  Result<ExitStatus> run() override {
    if (request_.group.has_value() == new_group_)
      return fail(kMisuse, "give either --group N or --new-group");
    if (disks_.empty()) return fail(kMisuse, "name at least one DIR");
    request_.with = LCCR_TRY(as_misuse(disk_locations(disks_)));
    return send();
  }

 private:
  bool new_group_ = false;
};

class Remove final : public Reshape {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("remove", "Move the data off disks, and take them out of the pool",
                    "lccrfs remove /mnt/tank /disks/a3");
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.arguments("DISK", disks_, "The disks, as status shows them");
    declare_options(syntax, "Convert to this code in the same pass");
  }

  Result<ExitStatus> run() override {
    if (disks_.empty()) return fail(kMisuse, "name at least one DISK");
    request_.disks = LCCR_TRY(as_misuse(disk_locations(disks_)));
    return send();
  }
};

class Convert final : public Reshape {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("convert", "Encode all data anew under another code",
                    "lccrfs convert /mnt/tank --code lccr-split:3+1+2");
    syntax.argument("TARGET", target_, kTargetHelp);
    declare_options(syntax, "family:R+P+D, no wider than the groups");
  }

  Result<ExitStatus> run() override {
    if (!code_)
      return fail(kMisuse, "name the new code with --code SPEC: 'lccrfs plan' lists those that fit");
    return send();
  }
};

}  // namespace

std::unique_ptr<Command> add_command() { return std::make_unique<Add>(); }
std::unique_ptr<Command> remove_command() { return std::make_unique<Remove>(); }
std::unique_ptr<Command> convert_command() { return std::make_unique<Convert>(); }

}  // namespace lccr::tools
