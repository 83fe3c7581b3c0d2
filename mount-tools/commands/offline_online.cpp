#include "mount-tools/commands/commands.h"
#include "mount-tools/pool/disk_paths.h"
#include "mount-tools/service/target.h"

namespace lccr::tools {
namespace {

class Switch final : public Command {
 public:
  explicit Switch(Verb verb) : verb_(verb) {}

  void declare(Syntax& syntax) override {
    if (verb_ == Verb::kOffline) {
      syntax.describe("offline", "Stop using disks until they are put online",
                      "lccrfs offline /mnt/tank /disks/a3");
    } else {
      syntax.describe("online", "Use offline or failed disks again", "lccrfs online /mnt/tank /disks/a3");
    }
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.arguments("DISK", disks_, "The disks, as status shows them");
  }

  Result<ExitStatus> run() override {
    if (disks_.empty()) return fail(kMisuse, "name at least one DISK");
    Request request{.verb = verb_};
    request.disks = LCCR_TRY(as_misuse(disk_locations(disks_)));
    return run_on_target(target_, request);
  }

 private:
  const Verb verb_;
  std::string target_;
  std::vector<std::string> disks_;
};

}  // namespace

std::unique_ptr<Command> offline_command() { return std::make_unique<Switch>(Verb::kOffline); }
std::unique_ptr<Command> online_command() { return std::make_unique<Switch>(Verb::kOnline); }

}  // namespace lccr::tools
