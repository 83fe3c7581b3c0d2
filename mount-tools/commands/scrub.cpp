#include "mount-tools/commands/commands.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

class Scrub final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("scrub", "Check everything on the disks, and mend what is wrong",
                    "lccrfs scrub /mnt/tank --rate 100M");
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.option("--rate", "SIZE", rate_, "The most to read in a second, from all disks together");
    syntax.json(request_.json);
  }

  Result<ExitStatus> run() override {
    if (rate_) {
      request_.rate = LCCR_TRY(as_misuse(parse_size(*rate_)));
      if (request_.rate < kKiB) return fail(kMisuse, "--rate must be 1K or more: leave it out for no limit");
    }
    return run_on_target(target_, request_);
  }

 private:
  std::string target_;
  std::optional<std::string> rate_;
  Request request_{.verb = Verb::kScrub};
};

}  // namespace

std::unique_ptr<Command> scrub_command() { return std::make_unique<Scrub>(); }

}  // namespace lccr::tools
