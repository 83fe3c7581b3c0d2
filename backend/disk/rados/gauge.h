#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "backend/disk/disk.h"
#include "backend/disk/rados/client.h"

namespace lccr::backend::rados {

/// `answer` is the JSON of `ceph df detail`, whose sizes are before replication.
[[nodiscard]] std::optional<DiskSpace> space_in(const std::string& answer, const std::string& pool);

/// The space of one Ceph pool, as the monitors last gave it. Thread-safe.
///
/// They have it from a manager, and so some seconds late. While they have no figure it shows a roomy pool,
/// and a full one shows in the writes that it refuses.
class Gauge {
 public:
  /// Blocks until there is a first reading, or the monitors have failed to give one.
  void start(const Client& client, const std::string& pool);

  /// True at most once every few seconds: the caller is then to measure().
  [[nodiscard]] bool take_turn();
  /// Blocks.
  void measure(const Client& client, const std::string& pool);

  [[nodiscard]] DiskSpace reading() const;

 private:
  static constexpr std::uint64_t kUnknownSize = 1024 * kGiB;

  std::once_flag started_;

  mutable std::mutex mutex_;  // guards all below
  DiskSpace reading_{.total = kUnknownSize, .free = kUnknownSize};
  Instant next_turn_ = Instant::max();
};

}  // namespace lccr::backend::rados
