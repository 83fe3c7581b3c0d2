// `lccrfs status` for people.
#include <algorithm>

#include "backend/base/log.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

using backend::DiskHealth;
using backend::DiskState;
using backend::Health;
using backend::PoolState;

std::string field(std::string_view name, std::string_view value) {
  return fmt::format("{:<9} {}\n", name, value);
}

std::string describe_mount(const Opener& opener) {
  if (opener.inspecting) return "no";
  if (opener.mount_point.empty()) return fmt::format("no, but open in process {}", opener.pid);
  return fmt::format("at {}{} (process {}, {}, {})", printable(opener.mount_point),
                     opener.read_only ? ", read-only" : "", opener.pid, opener.kernel, opener.io_engine);
}

std::string describe_code(const Health& health) {
  if (health.code.empty()) return "unknown, with no disk to ask";
  return fmt::format("{} on {}, holding {} with parity", printable(health.code),
                     counted(health.disks.size(), "disk"), format_size(health.bytes_stored));
}

std::string describe_state(const Health& health, const Losses& losses) {
  std::string text(name_of(state_of(health, losses)));
  if (health.state == PoolState::kFailed) return text + ": some data cannot be read from the disks present";
  if (losses.any()) text += ": some data is lost, and the rest can be read";
  if (!health.majority) return text + "; without a majority it is read-only, and may not be the newest";
  return health.writable ? text : text + "; too few disks to write";
}

/// One letter for each disk, as in "0[UUUUUU] - 1[UU_UUU] - 2[UUUUUU] - 0".
std::string draw_ring(const Health& health) {
  constexpr std::string_view kLetters = "U_FOR";  // by DiskState
  std::string text;
  std::optional<unsigned> group;
  for (const DiskHealth& disk : health.disks) {
    if (group != disk.group) text += fmt::format("{}{}[", group ? "] - " : "", disk.group);
    group = disk.group;
    text += kLetters.at(static_cast<std::size_t>(disk.state));
  }
  return text + (group >= 2 && health.code.starts_with("lccr") ? "] - back to 0" : "]");
}

std::string describe_scrubs(const StatusReport& report) {
  const Health& health = report.health;
  std::string text = "never finished";
  if (const auto& last = health.last_scrub) {
    text =
        fmt::format("{}: {} checked, {} repaired, {} unrecoverable", format_date(last->finished),
                    format_size(last->bytes_checked), counted(last->repaired, "block"), last->unrecoverable);
  }
  if (health.unfinished_scrub && std::ranges::count(report.jobs, "scrub", &JobProgress::name) == 0) {
    text += fmt::format("; one was stopped after {}", format_size(health.unfinished_scrub->bytes_checked));
  }
  return text;
}

std::string describe_trouble(const DiskHealth& disk) {
  std::string text;
  const auto add = [&](std::string_view note) { text.append(text.empty() ? "  " : "; ").append(note); };
  if (!disk.reason.empty()) add(printable(disk.reason));
  if (disk.leaving) add(fmt::format("being removed, {} to move", format_size(disk.bytes_stored)));
  if (disk.bytes_behind > 0) add(format_size(disk.bytes_behind) + " behind");
  if (const auto& errors = disk.errors; errors != backend::ErrorCounts{}) {
    add(fmt::format("errors: {} read, {} write, {} checksum, {} timeout", errors.read, errors.write,
                    errors.checksum, errors.timeout));
  }
  return text;
}

std::string list_disks(const Health& health) {
  std::string text = "group  state       disk\n";
  for (const DiskHealth& disk : health.disks) {
    text += fmt::format("{:>5}  {:<10}  {}{}\n", disk.group, name_of(disk.state), printable(disk.path),
                        describe_trouble(disk));
  }
  return text;
}

/// The disks in `state` as arguments of a command, each after a space.
std::string arguments_for(const Health& health, DiskState state) {
  std::string words;
  for (const DiskHealth& disk : health.disks) {
    if (disk.state == state) words += " " + shell_word(disk.path);
  }
  return words;
}

/// As arguments_for, but shorter if those disks are exactly one group.
std::string replace_arguments_for(const Health& health, DiskState state) {
  const auto first = std::ranges::find(health.disks, state, &DiskHealth::state);
  if (first == health.disks.end()) return {};
  const bool one_group = std::ranges::all_of(health.disks, [&](const DiskHealth& disk) {
    return (disk.state == state) == (disk.group == first->group);
  });
  return one_group ? fmt::format(" --group {}", first->group) : arguments_for(health, state);
}

/// When to type a command, and the command.
std::string suggest(std::string_view when, std::string_view verb, std::string_view target,
                    std::string_view arguments) {
  return fmt::format("{}\n  lccrfs {} {}{}\n", when, verb, shell_word(target), arguments);
}

std::string advise_on_missing(const StatusReport& report) {
  const Health& health = report.health;
  const std::string disks = replace_arguments_for(health, DiskState::kMissing);
  if (disks.empty()) return {};
  std::string hope = "Bring the missing disks back if you can: a mounted pool takes them in by itself.\n";
  if (health.state == PoolState::kFailed) return hope;
  if (health.majority) {
    return hope + suggest("If they are dead, put empty disks at the same paths and run:", "replace",
                          report.target, disks);
  }
  return hope +
         suggest("If they are gone for good, unmount, put empty disks at the same paths and run:", "replace",
                 report.opener.pool_file, disks + " --force");
}

std::string advise_on_healed(const StatusReport& report) {
  std::string disks;
  for (const DiskHealth& disk : report.health.disks) {
    if (!is_present(disk) && !disk.leaving && disk.bytes_stored == 0) disks += " " + shell_word(disk.path);
  }
  if (disks.empty() || report.health.bytes_stored == 0) return {};
  return suggest("Some absent disks hold no data. To do without them for good:", "remove", report.target,
                 disks);
}

std::string advise(const StatusReport& report) {
  const Health& health = report.health;
  const std::string& target = report.target;
  std::string text;
  if (const auto disks = arguments_for(health, DiskState::kOffline); !disks.empty()) {
    text += suggest("To use the offline disks again:", "online", target, disks);
  }
  if (const auto disks = arguments_for(health, DiskState::kFailed); !disks.empty()) {
    text += suggest("If the failed disks are sound again:", "online", target, disks);
    text += suggest("If not, give each an empty directory on a new disk:", "replace", target,
                    disks + " --with DIR...");
  }
  text += advise_on_missing(report);
  if (const auto disks = arguments_for(health, DiskState::kRebuilding);
      !disks.empty() && report.opener.inspecting) {
    text += suggest("Some disks are behind. Mount the pool, or bring them up to date now:", "online", target,
                    disks);
  }
  text += advise_on_healed(report);
  if (health.reshaping && report.opener.inspecting) {
    text += suggest("Some data has yet to move. Mount the pool, or finish that now:", "convert", target,
                    " --code " + health.code);
  }
  if (!report.losses.report.files.empty()) {
    text += "Restore the damaged files from a backup, or delete them.\n";
  }
  if (text.empty() && report.jobs.empty() && health.unfinished_scrub) {
    text += suggest("To finish the scrub:", "scrub", target, "");
  }
  return text;
}

}  // namespace

std::string as_text(const StatusReport& report) {
  const Health& health = report.health;
  std::string text = field("pool", health.id.hex()) + field("state", describe_state(health, report.losses)) +
                     field("mounted", describe_mount(report.opener)) + field("code", describe_code(health));
  if (report.opener.encrypted) text += field("cipher", "AES-256-GCM");
  if (health.state != PoolState::kFailed) text += field("survives", describe_tolerance(health));
  text += field("groups", draw_ring(health));
  if (!health.code.empty()) text += field("scrubbed", describe_scrubs(report));
  if (health.reshaping) text += field("reshaping", "some data has yet to move");
  for (const JobProgress& job : report.jobs) text += field("running", job.describe());

  for (const std::string& section : {list_disks(health), describe_losses(report.losses), advise(report)}) {
    if (!section.empty()) text += "\n" + section;
  }
  return text;
}

}  // namespace lccr::tools
