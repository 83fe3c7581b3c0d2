#include "mount-tools/cli/command_line.h"

#include <CLI/CLI.hpp>
#include <charconv>

#include "mount-tools/cli/terminal.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/system/version.h"

namespace lccr::tools {
namespace {

constexpr const char* kSummary =
    "One filesystem on groups of disks, which survives the loss of a whole group.";
constexpr const char* kFooter = R"(Example:
  lccrfs create tank.toml --code lccr:2+2+2 --group /disks/a? --group /disks/b? --group /disks/c?
  lccrfs mount tank.toml /mnt/tank
  lccrfs status /mnt/tank

'lccrfs COMMAND --help' says more.
Exit status: 0 done or healthy, 1 error, 2 wrong usage, 3 degraded (status only), 4 data is lost.)";

/// Values are taken from CLI11 as plain words: its own conversions read 010 as octal and -1 as a large
/// number.
class CliSyntax final : public Syntax {
 public:
  explicit CliSyntax(CLI::App& program) : program_(program) {}

  [[nodiscard]] const CLI::App& command() const { return *command_; }
  [[nodiscard]] bool wants_json() const { return json_ != nullptr && *json_; }

  void describe(const char* name, const char* summary, const char* example) override {
    command_ = program_.add_subcommand(name, summary);
    command_->group("Commands")
        ->footer(fmt::format("Example:\n  {}", CLI::detail::find_and_replace(example, "\n", "\n  ")));
  }

  void argument(const char* name, std::string& into, const char* help) override {
    command_->add_option(name, into, help)->required()->type_name("")->check(not_empty());
  }

  void arguments(const char* name, Words& into, const char* help) override {
    command_->add_option(name, into, help)->type_name("")->check(not_empty());
  }

  void flag(const char* names, bool& into, const char* help) override {
    command_->add_flag(names, into, help);
  }

  void option(const char* names, const char* value, std::optional<std::string>& into,
              const char* help) override {
    single(names, value, help, [&into](const std::string& word) { into = word; });
  }

  void option(const char* names, const char* value, std::optional<unsigned>& into,
              const char* help) override {
    single(names, value, help, [&into, names](const std::string& word) {
      const char* end = word.data() + word.size();
      if (std::from_chars(word.data(), end, into.emplace()) != std::from_chars_result{end, std::errc()}) {
        throw CLI::ValidationError(names,
                                   fmt::format("'{}' is not a whole number from 0 to {}", word, UINT_MAX));
      }
    });
  }

  void repeated(const char* names, const char* value, Words& into, const char* help) override {
    command_->add_option(names, into, help)->type_name(value)->allow_extra_args(false);
  }

  void lists(const char* names, const char* value, std::vector<Words>& into, const char* help) override {
    command_->add_option_function<Words>(
                names, [&into](const Words& words) { into.push_back(words); }, help)
        ->type_name(value)
        ->check(not_empty())
        ->trigger_on_parse();
  }

  void json(bool& into) override {
    json_ = &into;
    flag("--json", into, "Print one JSON object");
  }

 private:
  /// An unset shell variable must not come to mean the working directory.
  static CLI::Validator not_empty() {
    return {[](const std::string& word) { return std::string(word.empty() ? "the path is empty" : ""); }, ""};
  }

  void single(const char* names, const char* value, const char* help,
              const std::function<void(const std::string&)>& take) {
    command_->add_option_function<std::string>(names, take, help)->type_name(value);
  }

  CLI::App& program_;
  CLI::App* command_ = nullptr;
  const bool* json_ = nullptr;
};

ExitStatus wrong_usage(const CLI::App& program, std::string_view message) {
  const auto chosen = program.get_subcommands();
  complain(message);
  complain(fmt::format("see 'lccrfs {}--help'", chosen.empty() ? "" : chosen.front()->get_name() + " "));
  return ExitStatus::kWrongUsage;
}

ExitStatus run(const CLI::App& program, Command& command, bool json) {
  const Result<ExitStatus> result = command.run();
  if (result) return *result;
  if (result.error().code == kMisuse) return wrong_usage(program, result.error().message);
  complain(result.error().message);
  if (json && !print(as_json(result.error()))) complain("cannot write to standard output");
  return ExitStatus::kError;
}

}  // namespace

ExitStatus run_command_line(std::span<const std::unique_ptr<Command>> commands, int argc,
                            const char* const* argv) {
  CLI::App program(kSummary, "lccrfs");
  program.footer(kFooter)->require_subcommand(0, 1)->set_version_flag("--version", describe_version());
  program.get_formatter()->label("SUBCOMMAND", "COMMAND");
  std::vector<CliSyntax> syntaxes;
  syntaxes.reserve(commands.size());
  for (const auto& command : commands) command->declare(syntaxes.emplace_back(program));

  try {
    program.parse(argc, argv);
  } catch (const CLI::Success& help) {
    program.exit(help);
    return ExitStatus::kDone;
  } catch (const CLI::ParseError& error) {
    return wrong_usage(program, error.what());
  }
  for (std::size_t i = 0; i < commands.size(); ++i) {
    if (syntaxes[i].command().parsed()) return run(program, *commands[i], syntaxes[i].wants_json());
  }
  std::fputs(program.help().c_str(), stderr);
  return ExitStatus::kWrongUsage;
}

}  // namespace lccr::tools
