// What commands have to say, as text for people and as JSON. Each result ends with a newline.
#pragma once

#include <sys/types.h>

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "backend/health.h"
#include "fs/volume.h"
#include "mount-tools/control/message.h"
#include "mount-tools/service/job.h"

namespace lccr::tools {

/// A mount lost changes that were not yet synced, and went back to a state before them.
struct LostChanges {
  std::uint64_t time = 0;   ///< seconds since 1970
  std::uint64_t files = 0;  ///< and directories, whose changes were lost
};

/// The process that has the pool open.
struct Opener {
  std::string pool_file;
  std::string mount_point;  ///< empty in a command on an unmounted pool
  bool inspecting = false;  ///< it only looks, and nobody else can reach it
  bool read_only = false;   ///< mounted so
  pid_t pid = 0;
  std::string kernel;
  std::string io_engine;
  bool encrypted = false;
  std::string suspended;  ///< why the mount serves nothing for now, with the next step; else empty
  std::optional<LostChanges> lost_changes;
};

struct Losses {
  fs::DamageReport report;
  bool searching = false;  ///< something is lost, and `report` is the last that is known of it
  bool needs_key = false;  ///< something is lost, and without the key nothing more is known of it
  bool one_twin = false;   ///< all that is lost is of the index, and has a second copy

  [[nodiscard]] bool any() const { return searching || needs_key || report.index || !report.files.empty(); }
};

struct StatusReport {
  Losses losses;
  backend::Health health;
  std::vector<JobProgress> jobs;
  Opener opener;
  std::string target;  ///< how the user named the pool, for the commands that are suggested
};

struct ScrubReport {
  backend::ScrubRecord record;
  std::vector<backend::DroppedTail> dropped_tails;
  Losses losses;
  backend::Health health;
};

struct ReplaceReport {
  std::size_t disks = 0;
  backend::RebuildReport rebuild;
  Losses losses;
  backend::Health health;

  [[nodiscard]] std::uint64_t bytes_read() const;
  /// Only the groups that were read.
  [[nodiscard]] std::map<unsigned, std::uint64_t> bytes_read_by_group() const;
};

struct ReshapeReport {
  std::uint64_t bytes_written = 0;
  std::optional<std::uint64_t> bytes_free;  ///< as df shows it, if the pool is mounted
  Losses losses;
  backend::Health health;
};

[[nodiscard]] std::string as_text(const StatusReport& report);
[[nodiscard]] std::string as_text(const ScrubReport& report);
[[nodiscard]] std::string as_text(const ReplaceReport& report);
[[nodiscard]] std::string as_text(const ReshapeReport& report);

[[nodiscard]] std::string as_json(const StatusReport& report);
[[nodiscard]] std::string as_json(const ScrubReport& report);
[[nodiscard]] std::string as_json(const ReplaceReport& report);
[[nodiscard]] std::string as_json(const ReshapeReport& report);
[[nodiscard]] std::string as_json(const Error& error);

/// In Prometheus's text format.
[[nodiscard]] std::string as_metrics(const StatusReport& report);

[[nodiscard]] std::string as_asked(const StatusReport& report, const Request& request);

// Words that both forms share.

/// The store judges by which shards are present. A pool that has them all is still failed while data is lost,
/// and degraded while a disk is unreliable or a dropped tail is to be told.
[[nodiscard]] backend::PoolState state_of(const backend::Health& health, const Losses& losses);
/// The same, and degraded while the mount is suspended.
[[nodiscard]] backend::PoolState state_of(const StatusReport& report);
[[nodiscard]] bool is_writable(const StatusReport& report);

[[nodiscard]] std::string_view name_of(backend::PoolState state);
[[nodiscard]] std::string_view name_of(backend::DiskState state);
[[nodiscard]] std::string_view name_of(backend::Trouble trouble);

/// For JSON and metrics, which are Unicode. A name that is not gets the \xNN form that it has on a terminal.
[[nodiscard]] std::string unicode(const std::string& text);

/// Online or rebuilding.
[[nodiscard]] bool is_present(const backend::DiskHealth& disk);

/// Follows "survives", as in "the loss of any 4 disks, or of any 1 whole group".
[[nodiscard]] std::string describe_tolerance(const backend::Health& health);

/// The lines that name lost files. Empty if there are none.
[[nodiscard]] std::string describe_losses(const Losses& losses);
/// Empty if there are none.
[[nodiscard]] std::string describe_dropped_tails(const std::vector<backend::DroppedTail>& tails);
/// The end of a job's report.
[[nodiscard]] std::string describe_result(const backend::Health& health, const Losses& losses);

}  // namespace lccr::tools
