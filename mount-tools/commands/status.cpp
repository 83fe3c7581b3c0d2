#include "mount-tools/commands/commands.h"
#include "mount-tools/service/target.h"

namespace lccr::tools {
namespace {

class ShowStatus final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("status", "Show the disks, what the pool can still lose, and what to do next",
                    "lccrfs status /mnt/tank");
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.json(request_.json);
  }

  Result<ExitStatus> run() override { return run_on_target(target_, request_); }

 private:
  std::string target_;
  Request request_{.verb = Verb::kStatus};
};

}  // namespace

std::unique_ptr<Command> status_command() { return std::make_unique<ShowStatus>(); }

}  // namespace lccr::tools
