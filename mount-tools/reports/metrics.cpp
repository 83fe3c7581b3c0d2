// `lccrfs metrics`. share/prometheus/alerts.yml and docs/monitoring.md go by these names.
#include <algorithm>

#include "mount-tools/reports/reports.h"

namespace lccr::tools {
namespace {

using backend::DiskHealth;
using backend::DiskState;
using backend::Health;
using backend::PoolState;

/// As in `,disk="/a"`.
std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format(",{}=\"", name);
  for (const char c : unicode(std::string(value))) {
    if (c == '"' || c == '\\' || c == '\n') text += '\\';
    text += c == '\n' ? 'n' : c;
  }
  return text + '"';
}

/// Gathers samples in any order, and writes those of one metric together, as the format demands.
class Exposition {
 public:
  explicit Exposition(const backend::PoolId& pool) : pool_(pool.hex()) {}

  /// A name that ends in _total makes a counter. Samples with the same labels are summed.
  void add(std::string_view name, std::string_view help, std::uint64_t value,
           const std::string& labels = {}) {
    auto metric = std::ranges::find(metrics_, name, &Metric::name);
    if (metric == metrics_.end()) metric = metrics_.insert(metric, {.name = name, .help = help});
    metric->samples[labels] += value;
  }

  void flag(std::string_view name, std::string_view help, bool value, const std::string& labels = {}) {
    add(name, help, value ? 1 : 0, labels);
  }

  [[nodiscard]] std::string text() const {
    std::string text;
    for (const auto& [name, help, samples] : metrics_) {
      text += fmt::format("# HELP lccrfs_{0} {1}\n# TYPE lccrfs_{0} {2}\n", name, help,
                          name.ends_with("_total") ? "counter" : "gauge");
      for (const auto& [labels, value] : samples) {
        text += fmt::format("lccrfs_{}{{pool=\"{}\"{}}} {}\n", name, pool_, labels, value);
      }
    }
    return text;
  }

 private:
  struct Metric {
    std::string_view name;
    std::string_view help;
    std::map<std::string, std::uint64_t> samples;  // by labels
  };

  const std::string pool_;
  std::vector<Metric> metrics_;
};

void measure_pool(Exposition& out, const StatusReport& report) {
  const Health& health = report.health;
  const Opener& opener = report.opener;
  out.add("pool_info", "Always 1.", 1, label("code", health.code) + label("mount_point", opener.mount_point));
  for (const PoolState state : {PoolState::kHealthy, PoolState::kDegraded, PoolState::kFailed}) {
    out.flag("pool_state", "1 for the state that the pool is in.", state_of(report) == state,
             label("state", name_of(state)));
  }
  out.flag("pool_mounted", "1 while it is mounted.", !opener.mount_point.empty());
  out.flag("pool_writable", "1 if it takes writes.", is_writable(report));
  out.flag("pool_majority", "1 while more than half of the disks are there.", health.majority);
  out.add("pool_can_lose_disks", "Any this many more disks may fail.", health.can_lose_disks);
  out.add("pool_can_lose_groups", "Any this many more whole groups may fail.", health.can_lose_groups);
  out.add("pool_stored_bytes", "On the disks, parity included.", health.bytes_stored);
  out.flag("pool_reshaping", "1 while some data has yet to move.", health.reshaping);
  out.flag("pool_data_lost", "1 while some data is lost for good.", report.losses.any());
  out.add("pool_damaged_files", "Files known to have lost data.", report.losses.report.files.size());
  out.add("pool_dropped_tails", "Dropped after a crash, though an fsync may have covered them.",
          health.dropped_tails.size());
  out.add("pool_lost_changes_timestamp_seconds",
          "When an outage last cost this mount unsynced changes, or 0.",
          opener.lost_changes.value_or(LostChanges{}).time);
}

void measure_disk(Exposition& out, const DiskHealth& disk) {
  const std::string group = label("group", std::to_string(disk.group));
  const std::string labels = group + label("disk", disk.path);
  for (const DiskState state : {DiskState::kOnline, DiskState::kMissing, DiskState::kFailed,
                                DiskState::kOffline, DiskState::kRebuilding}) {
    out.flag("disk_state", "1 for the state that the disk is in.", disk.state == state,
             labels + label("state", name_of(state)));
  }
  const auto& errors = disk.errors;
  for (const auto& [kind, count] : {std::pair{"read", errors.read},
                                    {"write", errors.write},
                                    {"checksum", errors.checksum},
                                    {"timeout", errors.timeout}}) {
    out.add("disk_errors_total", "Since the disk joined, or was last put online.", count,
            labels + label("kind", kind));
  }
  out.flag("disk_unreliable", "1 if it has made so many errors that it should be replaced.", disk.unreliable,
           labels);
  out.add("disk_stored_bytes", "Of the shards that the disk holds, or should.", disk.bytes_stored, labels);
  out.add("disk_behind_bytes", "Still to be written to the disk.", disk.bytes_behind, labels);
  out.add("disk_read_bytes_total", "Since the pool was opened.", disk.bytes_read, labels);
  out.add("disk_written_bytes_total", "Since the pool was opened.", disk.bytes_written, labels);
  out.add("group_read_bytes_total", "From its disks, since the pool was opened.", disk.bytes_read, group);
  out.add("group_written_bytes_total", "To its disks, since the pool was opened.", disk.bytes_written, group);
}

void measure_work(Exposition& out, const StatusReport& report) {
  const backend::ScrubRecord scrub = report.health.last_scrub.value_or(backend::ScrubRecord{});
  out.add("scrub_finished_timestamp_seconds", "When the last scrub ended, or 0.", scrub.finished);
  out.add("scrub_checked_bytes", "By the last scrub, parity included.", scrub.bytes_checked);
  out.add("scrub_repaired_blocks", "By the last scrub.", scrub.repaired);
  out.add("scrub_unrecoverable_blocks", "Found by the last scrub.", scrub.unrecoverable);
  for (const JobProgress& job : report.jobs) {
    const std::string name = label("name", job.name);  // the label `job` is Prometheus's own
    out.add("job_done_bytes", "Of a job that is running.", job.done, name);
    out.add("job_size_bytes", "Of a job that is running.", job.total, name);
  }
}

}  // namespace

std::string as_metrics(const StatusReport& report) {
  Exposition out(report.health.id);
  measure_pool(out, report);
  for (const DiskHealth& disk : report.health.disks) measure_disk(out, disk);
  measure_work(out, report);
  return out.text();
}

}  // namespace lccr::tools
