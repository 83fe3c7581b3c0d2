#include "mount-tools/commands/commands.h"
#include "mount-tools/service/target.h"

namespace lccr::tools {
namespace {

class Metrics final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("metrics", "Print the state of a pool for Prometheus", "lccrfs metrics /mnt/tank");
    syntax.argument("TARGET", target_, kTargetHelp);
  }

  Result<ExitStatus> run() override {
    LCCR_TRY(run_on_target(target_, {.verb = Verb::kStatus, .metrics = true}));
    return ExitStatus::kDone;  // a collector drops the output of a command that fails
  }

 private:
  std::string target_;
};

}  // namespace

std::unique_ptr<Command> metrics_command() { return std::make_unique<Metrics>(); }

}  // namespace lccr::tools
