#include "mount-tools/commands/commands.h"
#include "mount-tools/keys/secret.h"
#include "mount-tools/service/target.h"
#include "mount-tools/system/paths.h"

namespace lccr::tools {
namespace {

class ChangeKey final : public Command {
 public:
  void declare(Syntax& syntax) override {
    syntax.describe("change-key", "Give an encrypted pool another passphrase or key file",
                    "lccrfs change-key /mnt/tank --key-file old.key --new-key-file new.key");
    syntax.argument("TARGET", target_, kTargetHelp);
    syntax.option("--key-file", "FILE", old_file_, "The present key; else its passphrase is asked for");
    syntax.option("--new-key-file", "FILE", new_file_, "The new key; else a passphrase is asked for");
  }

  Result<ExitStatus> run() override {
    std::optional<Secret> old_secret = LCCR_TRY(read_key_file(old_file_));
    if (!old_secret && !can_ask_passphrase()) {
      return fail(ENOTTY, "there is no terminal to type the passphrase at: give --key-file FILE");
    }
    if (!old_secret) old_secret = LCCR_TRY(ask_passphrase("Present passphrase"));
    const Secret new_secret = LCCR_TRY(choose_secret(new_file_, "--new-key-file"));
    Request request{.verb = Verb::kChangeKey};
    request.old_secret = old_secret->text;
    request.new_secret = new_secret.text;
    if (new_file_) request.new_key_file = follow_links(absolute_path(*new_file_));
    return run_on_target(target_, std::move(request));
  }

 private:
  std::string target_;
  std::optional<std::string> old_file_;
  std::optional<std::string> new_file_;
};

}  // namespace

std::unique_ptr<Command> change_key_command() { return std::make_unique<ChangeKey>(); }

}  // namespace lccr::tools
