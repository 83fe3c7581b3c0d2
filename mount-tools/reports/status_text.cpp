// `lccrfs status` for people.
#include <algorithm>
#include <functional>

#include "backend/base/log.h"
#include "codec/recipe.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/reports/sharing.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

using backend::DiskHealth;
using backend::DiskState;
using backend::Health;
using backend::PoolState;
using backend::Trouble;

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

bool any_has(const Health& health, Trouble trouble) {
  return std::ranges::count(health.disks, trouble, &DiskHealth::trouble) > 0;
}

std::string describe_state(const StatusReport& report) {
  const Health& health = report.health;
  std::string text(name_of(state_of(report)));
  if (health.state == PoolState::kFailed) return text + ": some data cannot be read from the disks present";
  if (report.losses.any()) text += ": some data is lost, and the rest can be read";
  if (std::ranges::any_of(health.disks, &DiskHealth::unreliable)) text += "; a disk makes many errors";
  if (const auto full =
          static_cast<std::size_t>(std::ranges::count_if(health.disks, &DiskHealth::out_of_space)))
    text += fmt::format("; {} {} out of space", counted(full, "disk"), full == 1 ? "is" : "are");
  if (!health.dropped_tails.empty()) text += "; the last changes before a crash may be lost";
  if (!report.opener.suspended.empty()) return text + "; the mount is suspended";
  if (!health.majority) return text + "; without a majority it is read-only, and may not be the newest";
  if (health.writable) return text;
  return text + (any_has(health, Trouble::kFull) ? "; too few disks have room to write"
                                                 : "; too few disks to write");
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
  if (disk.out_of_space && disk.trouble != Trouble::kFull) add("out of space");
  if (disk.unreliable) add("unreliable");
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

using DiskTest = std::function<bool(const DiskHealth&)>;

DiskTest in_state(DiskState state) {
  return [state](const DiskHealth& disk) { return disk.state == state; };
}

/// These disks as arguments of a command, each after a space.
std::string arguments_for(const Health& health, const DiskTest& chosen) {
  std::string words;
  for (const DiskHealth& disk : health.disks) {
    if (chosen(disk)) words += " " + shell_word(disk.path);
  }
  return words;
}

/// As arguments_for, but shorter if those disks are exactly one group.
std::string replace_arguments_for(const Health& health, const DiskTest& chosen) {
  const auto first = std::ranges::find_if(health.disks, chosen);
  if (first == health.disks.end()) return {};
  const bool one_group = std::ranges::all_of(
      health.disks, [&](const DiskHealth& disk) { return chosen(disk) == (disk.group == first->group); });
  return one_group ? fmt::format(" --group {}", first->group) : arguments_for(health, chosen);
}

/// What to do about a trouble that a new disk would not end. Empty for any other.
std::string_view remedy_for(Trouble trouble) {
  switch (trouble) {
    case Trouble::kDenied:
      return "Permission is denied on these disks, which is no fault of theirs and loses nothing. Give all "
             "in them to the user who opens the pool (chown -R, chmod -R u+rwX), or run lccrfs as their "
             "owner:";
    case Trouble::kReadOnly:
      return "The filesystems of these disks are read-only. If dmesg shows that errors made them so, check "
             "them. Then mount them for writing, and the pool takes them in:";
    case Trouble::kShortage:
      return "lccrfs itself met a limit, and these disks are not at fault. Raise the limit that is named "
             "above (ulimit, or LimitNOFILE=, LimitFSIZE=, TasksMax= or MemoryMax= in the unit):";
    case Trouble::kFull:
      return "These disks are full. Delete files in the pool, or make room on their filesystems or in their "
             "quotas:";
    case Trouble::kSlow:
      return "These disks are slow to answer, as while they spin up. Ask again in a minute:";
    case Trouble::kTampered:
      return "Another program deleted or shortened shards on these disks. Keep it away, and the pool "
             "rebuilds them:";
    default:
      return {};
  }
}

/// The disks in `state` that may have to be replaced.
DiskTest suspect_in(DiskState state) {
  return [state](const DiskHealth& disk) { return disk.state == state && remedy_for(disk.trouble).empty(); };
}

/// When to type a command, and the command.
std::string suggest(std::string_view when, std::string_view verb, std::string_view target,
                    std::string_view arguments) {
  return fmt::format("{}\n  lccrfs {} {}{}\n", when, verb, shell_word(target), arguments);
}

std::string advise_on_causes(const Health& health) {
  std::map<Trouble, std::string> disks;
  for (const DiskHealth& disk : health.disks) {
    const bool only_slow = disk.trouble == Trouble::kSlow && disk.state == DiskState::kOnline;
    if (!only_slow && !remedy_for(disk.trouble).empty()) disks[disk.trouble] += " " + shell_word(disk.path);
    if (disk.out_of_space && disk.trouble != Trouble::kFull)
      disks[Trouble::kFull] += " " + shell_word(disk.path);
  }
  std::string text;
  for (const auto& [trouble, paths] : disks) text += fmt::format("{}\n {}\n", remedy_for(trouble), paths);
  return text;
}

/// Disks that are missing or have failed.
std::string advise_on_absent(const StatusReport& report) {
  const Health& health = report.health;
  const std::string failed = arguments_for(health, suspect_in(DiskState::kFailed));
  const std::string missing = replace_arguments_for(health, suspect_in(DiskState::kMissing));
  const bool replaceable = health.majority && health.state != PoolState::kFailed;
  std::string text;
  if (!failed.empty()) {
    if (any_has(health, Trouble::kUnreachable))
      text += "Some disks cannot be reached: see to the network and their server.\n";
    text += suggest("If the failed disks are sound again:", "online", report.target, failed);
    if (replaceable) {
      text += suggest("If not, give each an empty directory on a new disk:", "replace", report.target,
                      failed + " --with DIR...");
    }
  }
  if (!missing.empty()) {
    text += "Bring the missing disks back if you can: a mounted pool takes them in by itself.\n";
    if (replaceable) {
      text += suggest("If they are dead, put empty disks at the same paths and run:", "replace",
                      report.target, missing);
    }
  }
  if (replaceable || (failed.empty() && missing.empty()) || health.code.empty()) return text;

  // Force gives up every absent disk, so none may be out for a reason that can be put right.
  const auto curable = [](const DiskHealth& disk) {
    return disk.state != DiskState::kOnline && !remedy_for(disk.trouble).empty();
  };
  if (std::ranges::any_of(health.disks, curable)) return text;
  const auto absent = [](const DiskHealth& disk) {
    return disk.state == DiskState::kMissing || disk.state == DiskState::kFailed;
  };
  const std::string disks = replace_arguments_for(health, absent) + " --force";
  const std::string& file = report.opener.pool_file;
  if (health.state != PoolState::kFailed) {
    return text + suggest("If they are gone for good, unmount, put empty disks at the same paths and run:",
                          "replace", file, disks);
  }
  return text +
         suggest(
             "Nothing is harmed while they are away. Only if they are gone for good, give up the data "
             "that needs them. That cannot be undone. Unmount, put empty disks at the same paths and run:",
             "replace", file, disks) +
         suggest("and then:", "check", file, " --repair");
}

std::string advise_on_unreliable(const StatusReport& report) {
  const std::string disks = arguments_for(report.health, &DiskHealth::unreliable);
  if (disks.empty()) return {};
  return suggest(
             "These disks have made errors by the hundred. Replace each, with an empty directory on a new "
             "disk:",
             "replace", report.target, disks + " --with DIR...") +
         suggest("If the cause lay elsewhere, as in a cable, clear their error counts:", "online",
                 report.target, disks);
}

std::string advise_on_lagging(const StatusReport& report) {
  const std::string disks = arguments_for(report.health, suspect_in(DiskState::kRebuilding));
  if (disks.empty()) return {};
  if (report.opener.inspecting) {
    return suggest(report.health.state == PoolState::kFailed
                       ? "Some disks lack shards. To rebuild what can be rebuilt, and to learn what is lost:"
                       : "Some disks are behind. Mount the pool, or bring them up to date now:",
                   "online", report.target, disks);
  }
  if (report.opener.read_only)
    return "Some disks are behind, and catch up once the pool is mounted for writing.\n";
  return "Some disks are behind, and catch up by themselves.\n";
}

std::string advise_on_losses(const StatusReport& report) {
  std::string text;
  if (const auto& lost_changes = report.opener.lost_changes) {
    text += fmt::format("At {}, an outage cost the unsynced changes to {}. Write those again.\n",
                        format_date(lost_changes->time), counted(lost_changes->files, "file"));
  }
  if (!report.health.dropped_tails.empty()) {
    text += suggest(
        "The last changes before a crash could not be read, and were dropped. An fsync may have "
        "acknowledged them, so check the files that were written last. Then check the rest, which ends this "
        "notice:",
        "scrub", report.target, "");
  }
  if (!report.losses.report.files.empty())
    text += "Restore the damaged files from a backup, or delete them.\n";
  if (report.losses.report.index) {
    text += suggest(report.opener.mount_point.empty()
                        ? "To make a sound index from what is left:"
                        : "To make a sound index from what is left, unmount and run:",
                    "check", report.opener.pool_file, " --repair");
  }
  return text;
}

/// How many disks each group has beyond those that the code needs. Empty while a whole group is leaving.
std::vector<std::size_t> spare_disks(const Health& health) {
  std::vector<std::size_t> spares(health.disks.empty() ? 0 : health.disks.back().group + 1);
  for (const DiskHealth& disk : health.disks) spares[disk.group] += disk.leaving ? 0 : 1;
  const Result<codec::Spec> spec = codec::parse_spec(health.code);
  if (!spec || std::ranges::count(spares, 0U) > 0) return {};
  const std::vector<unsigned> widths = codec::group_sizes({*spec, static_cast<unsigned>(spares.size())});
  for (std::size_t group = 0; group < spares.size(); ++group)
    spares[group] -= std::min<std::size_t>(spares[group], widths[group]);
  return spares;
}

std::string advise_on_healed(const StatusReport& report) {
  std::vector<std::size_t> spares = spare_disks(report.health);
  std::string disks;
  for (const DiskHealth& disk : report.health.disks) {
    if (is_present(disk) || disk.leaving || disk.bytes_stored > 0) continue;
    if (spares.empty() || spares[disk.group] == 0) continue;
    --spares[disk.group];
    disks += " " + shell_word(disk.path);
  }
  if (disks.empty() || report.health.bytes_stored == 0) return {};
  return suggest("Some absent disks hold no data. To do without them for good:", "remove", report.target,
                 disks);
}

std::string advise(const StatusReport& report) {
  const Health& health = report.health;
  const std::string& target = report.target;
  std::string text = report.opener.suspended.empty() ? "" : printable(report.opener.suspended) + "\n";
  text += advise_on_causes(health);
  if (const auto disks = arguments_for(health, in_state(DiskState::kOffline)); !disks.empty()) {
    text += suggest("To use the offline disks again:", "online", target, disks);
  }
  text += advise_on_absent(report) + advise_on_unreliable(report) + advise_on_lagging(report) +
          advise_on_healed(report);
  if (health.reshaping && report.opener.inspecting) {
    text += suggest("Some data has yet to move. Mount the pool, or finish that now:", "convert", target,
                    " --code " + health.code);
  }
  text += advise_on_losses(report);
  if (text.empty() && report.jobs.empty() && health.unfinished_scrub) {
    text += suggest("To finish the scrub:", "scrub", target, "");
  }
  return text;
}

}  // namespace

std::string as_text(const StatusReport& report) {
  const Health& health = report.health;
  std::string text = field("pool", health.id.hex()) + field("state", describe_state(report)) +
                     field("mounted", describe_mount(report.opener)) + field("code", describe_code(health));
  if (report.opener.encrypted) text += field("cipher", "AES-256-GCM");
  if (health.state != PoolState::kFailed) text += field("survives", describe_tolerance(health));
  text += field("groups", draw_ring(health));
  if (!health.code.empty()) text += field("scrubbed", describe_scrubs(report));
  if (health.reshaping) text += field("reshaping", "some data has yet to move");
  for (const JobProgress& job : report.jobs) text += field("running", job.describe());

  for (const std::string& section :
       {list_disks(health), describe_sharing(health), describe_losses(report.losses), advise(report)}) {
    if (!section.empty()) text += "\n" + section;
  }
  return text;
}

}  // namespace lccr::tools
