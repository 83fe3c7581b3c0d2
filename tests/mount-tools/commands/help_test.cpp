// The manual page, the reference and the completion must know all that --help does.
#include <fmt/core.h>

#include <regex>

#include "mount-tools/system/text.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using testing::ContainsRegex;
using testing::ElementsAre;
using testing::IsSupersetOf;

constexpr const char* kManualPage = LCCRFS_SOURCE_DIRECTORY "/share/man/lccrfs.8";
constexpr const char* kCompletion = LCCRFS_SOURCE_DIRECTORY "/share/completion/lccrfs";

/// The first group of each match.
Words matches(const std::string& text, const char* pattern) {
  const std::regex expression(pattern);
  Words found;
  for (std::sregex_iterator match(text.begin(), text.end(), expression), end; match != end; ++match) {
    found.push_back((*match)[1]);
  }
  return found;
}

/// Without its example.
std::string help_of(const Words& command) {
  const std::string help = must_run(Words{program()} + command + Words{"--help"});
  return help.substr(0, help.find("Example:"));
}

Words commands() { return matches(help_of({}), "\n  ([a-z][a-z-]*) "); }
Words options_of(const std::string& command) {
  return matches(help_of({command}), "\n  (?:-.,)?(--(?!help)[a-z-]+)");
}
Words mount_options() { return matches(help_of({"mount"}), "\n {8,}([a-z_]+(?:=|(?=  )))"); }

/// From `start` up to `end`, or nothing.
std::string passage(const std::string& text, const std::string& start, const std::string& end) {
  const std::size_t from = text.find(start);
  return from == std::string::npos ? "" : text.substr(from, text.find(end, from + start.size()) - from);
}

/// What bash offers for the last of `words`.
Words completions(const Words& words) {
  const char* script = R"(source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); )"
                       R"(_lccrfs "$1" "${@: -1}" "${@: -2:1}"; printf '%s\n' "${COMPREPLY[@]}")";
  const std::string out = must_run(Words{"bash", "-c", script, kCompletion, program()} + words);
  const auto lines = tools::split(out, '\n');
  return {lines.begin(), lines.end()};
}

TEST(Help, IsUnderstoodByTheseTests) {
  EXPECT_THAT(commands(), IsSupersetOf({"create", "change-key", "plan"}));
  EXPECT_THAT(options_of("mount"), IsSupersetOf({"--foreground", "--options"}));
  EXPECT_THAT(mount_options(), IsSupersetOf({"ro", "wait=", "scrub_interval=", "allow_other"}));
}

TEST(Help, IsCoveredByTheManualPage) {
  const std::string page = std::regex_replace(read_whole(kManualPage), std::regex(R"(\\-)"), "-");
  for (const std::string& command : commands()) {
    const std::string section = passage(page, fmt::format("\n.SS {}\n", command), "\n.S");
    EXPECT_THAT(section, HasSubstr("lccrfs " + command)) << kManualPage << " needs '.SS " << command << "'";
    for (const std::string& option : options_of(command)) EXPECT_THAT(section, HasSubstr(option));
  }
  const std::string section = passage(page, ".SH MOUNT OPTIONS", "\n.SH");
  for (const std::string& option : mount_options()) EXPECT_THAT(section, ContainsRegex("\n.BI? " + option));
}

TEST(Help, IsCoveredByTheReference) {
  const std::string page = read_whole(LCCRFS_SOURCE_DIRECTORY "/docs/commands.md");
  for (const std::string& command : commands()) {
    const std::string synopsis = passage(page, fmt::format("\n    lccrfs {} ", command), "\n    lccrfs");
    EXPECT_NE(synopsis, "") << command;
    for (const std::string& option : options_of(command)) EXPECT_THAT(page, HasSubstr(option)) << command;
  }
  for (const std::string& option : mount_options()) EXPECT_THAT(page, HasSubstr("| `" + option));
}

TEST(Help, IsCoveredByTheCompletion) {
  EXPECT_EQ(completions({""}), commands());
  for (const std::string& command : commands()) {
    EXPECT_THAT(completions({command, "--"}), IsSupersetOf(options_of(command))) << command;
  }
  EXPECT_EQ(completions({"mount", "-o", ""}), mount_options());
  EXPECT_THAT(completions({"mount", "-o", "ro,wa"}), ElementsAre("ro,wait="));
  EXPECT_THAT(completions({"status", "/mn"}), IsEmpty());  // left to the shell, which offers files
}

}  // namespace
}  // namespace lccr::e2e
