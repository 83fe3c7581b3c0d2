#include "mount-tools/reports/reports.h"

#include <algorithm>
#include <array>

#include "backend/base/log.h"
#include "mount-tools/reports/sharing.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {

backend::PoolState state_of(const backend::Health& health, const Losses& losses) {
  if (losses.any()) return backend::PoolState::kFailed;
  const bool needs_a_look =
      !health.dropped_tails.empty() || std::ranges::any_of(health.disks, &backend::DiskHealth::unreliable);
  return needs_a_look ? std::max(health.state, backend::PoolState::kDegraded) : health.state;
}

backend::PoolState state_of(const StatusReport& report) {
  const backend::PoolState state = state_of(report.health, report.losses);
  return report.opener.suspended.empty() ? state : std::max(state, backend::PoolState::kDegraded);
}

bool is_writable(const StatusReport& report) {
  return report.health.writable && !report.opener.read_only && report.opener.suspended.empty();
}

std::string_view name_of(backend::PoolState state) {
  constexpr std::array kNames = {"healthy", "degraded", "failed"};
  return kNames.at(static_cast<std::size_t>(state));
}

std::string_view name_of(backend::DiskState state) {
  constexpr std::array kNames = {"online", "missing", "failed", "offline", "rebuilding"};
  return kNames.at(static_cast<std::size_t>(state));
}

std::string_view name_of(backend::Trouble trouble) {
  constexpr std::array kNames = {"none",   "gone",      "io_error", "timeout",     "slow",     "full",
                                 "denied", "read_only", "shortage", "unreachable", "tampered", "other"};
  static_assert(kNames.size() == static_cast<std::size_t>(backend::Trouble::kRefused) + 1);
  return kNames.at(static_cast<std::size_t>(trouble));
}

std::string unicode(const std::string& text) { return is_utf8(text) ? text : printable(text); }

bool is_present(const backend::DiskHealth& disk) {
  return disk.state == backend::DiskState::kOnline || disk.state == backend::DiskState::kRebuilding;
}

std::string describe_tolerance(const backend::Health& health) {
  if (health.can_lose_disks == 0) return "no further loss for certain";
  const std::string disks = fmt::format("the loss of any {}{}", counted(health.can_lose_disks, "disk"),
                                        health.exact ? "" : " (perhaps more)");
  if (health.can_lose_groups == 0) return disks + ", but not of a whole group" + qualify_tolerance(health);
  return fmt::format("{}, or of any {}{}", disks, counted(health.can_lose_groups, "whole group"),
                     qualify_tolerance(health));
}

std::string describe_losses(const Losses& losses) {
  std::string text;
  if (!losses.report.files.empty()) {
    text += fmt::format("Data is lost in {}:\n", counted(losses.report.files.size(), "file"));
    for (const std::string& file : losses.report.files) text += fmt::format("  {}\n", printable(file));
  }
  if (losses.report.index) {
    text +=
        "Part of the index is lost: lookups that need it fail, and more files may be damaged than are "
        "named.\n";
  }
  if (losses.one_twin) {
    text +=
        "One copy of part of the index is lost. The other is whole, and a mounted pool makes a new one from "
        "it.\n";
  }
  if (losses.needs_key) {
    text +=
        "Some blocks are lost. To name their files takes the key: mount the pool, or run 'lccrfs check'.\n";
  }
  if (losses.searching) text += "Some blocks are lost, and the search for their files goes on: ask again.\n";
  return text;
}

std::string describe_result(const backend::Health& health, const Losses& losses) {
  const backend::PoolState state = state_of(health, losses);
  std::string text = describe_dropped_tails(health.dropped_tails) + describe_losses(losses);
  for (const backend::DiskHealth& disk : health.disks) {
    if (disk.state == backend::DiskState::kFailed)
      text += fmt::format("{} cannot be used: {}\n", printable(disk.path), printable(disk.reason));
    if (disk.unreliable) text += fmt::format("{} makes many errors: replace it.\n", printable(disk.path));
  }
  return fmt::format("{}The pool is {}{}\n", text, name_of(state),
                     state == backend::PoolState::kHealthy ? "." : ": 'lccrfs status' says what to do.");
}

std::string describe_dropped_tails(const std::vector<backend::DroppedTail>& tails) {
  if (tails.empty()) return {};
  return "The last changes to the pool may be missing: they could not be read after a crash, and an fsync "
         "may have acknowledged them. Check the files that were written last.\n";
}

std::uint64_t ReplaceReport::bytes_read() const {
  std::uint64_t bytes = 0;
  for (const auto& source : rebuild.sources) bytes += source.bytes;
  return bytes;
}

std::map<unsigned, std::uint64_t> ReplaceReport::bytes_read_by_group() const {
  std::map<unsigned, std::uint64_t> groups;
  for (const auto& source : rebuild.sources) groups[source.group] += source.bytes;
  return groups;
}

std::string as_asked(const StatusReport& report, const Request& request) {
  if (request.metrics) return as_metrics(report);
  return request.json ? as_json(report) : as_text(report);
}

std::string as_text(const ScrubReport& report) {
  return fmt::format("Checked {}: {} repaired, {} unrecoverable.\n{}{}",
                     format_size(report.record.bytes_checked), counted(report.record.repaired, "block"),
                     report.record.unrecoverable, describe_dropped_tails(report.dropped_tails),
                     describe_result(report.health, report.losses));
}

std::string as_text(const ReplaceReport& report) {
  const std::uint64_t written = report.rebuild.bytes_written;
  std::string text =
      "Nothing is left to rebuild. To move off a disk that works, name a new one with --with.\n";
  if (written > 0) {
    const std::uint64_t copied = report.rebuild.bytes_copied;
    const char* verb = copied == 0 ? "Rebuilt" : copied == written ? "Copied" : "Rebuilt or copied";
    text = fmt::format("{} {} on {}.\n", verb, format_size(written), counted(report.disks, "disk"));
    text += fmt::format("Read {} from {} in {}, {:.2f} bytes for each byte {}:\n",
                        format_size(report.bytes_read()), counted(report.rebuild.sources.size(), "disk"),
                        counted(report.bytes_read_by_group().size(), "group"),
                        static_cast<double>(report.bytes_read()) / static_cast<double>(written),
                        copied == 0 ? "rebuilt" : "written");
  }
  for (const auto& [group, bytes] : report.bytes_read_by_group()) {
    text += fmt::format("  {:>10}  group {}\n", format_size(bytes), group);
    for (const auto& source : report.rebuild.sources) {
      if (source.group != group) continue;
      text += fmt::format("  {:>10}    {}\n", format_size(source.bytes), printable(source.path));
    }
  }
  return text + describe_result(report.health, report.losses);
}

std::string as_text(const ReshapeReport& report) {
  const backend::Health& health = report.health;
  const std::string room =
      report.bytes_free ? fmt::format(", and {} free", format_size(*report.bytes_free)) : "";
  return fmt::format("Wrote {}. The pool has {} in {} with the code {}{}.\nIt survives {}.\n{}",
                     format_size(report.bytes_written), counted(health.disks.size(), "disk"),
                     counted(health.disks.back().group + 1, "group"), health.code, room,
                     describe_tolerance(health), describe_result(health, report.losses));
}

}  // namespace lccr::tools
