// Long work on a pool: how it is paced, stopped, and shown.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "backend/base/clock.h"
#include "backend/health.h"
#include "mount-tools/control/caller.h"

namespace lccr::tools {

struct JobProgress {
  std::string name;
  std::uint64_t done = 0;  ///< bytes
  std::uint64_t total = 0;
  std::uint64_t rate = 0;  ///< bytes a second; 0 until it is known

  /// As in "scrub: 25% of 4.0 GiB, 100.0 MiB/s, 31 s left".
  [[nodiscard]] std::string describe() const;
};

/// The jobs under way, for `status`. Thread-safe.
class JobBoard {
 public:
  [[nodiscard]] std::vector<JobProgress> jobs() const;

 private:
  friend class Job;

  mutable std::mutex mutex_;  // guards jobs_
  std::map<const class Job*, JobProgress> jobs_;
};

struct Throttle {
  std::uint64_t rate = 0;  ///< bytes a second; 0 is no limit
  bool yields = false;     ///< while others use the pool, work only a tenth of the time

  /// How long to rest after a step that handled `bytes` in the time `worked`.
  [[nodiscard]] Duration rest_after(std::uint64_t bytes, Duration worked, bool busy) const;
};

/// One run of a scrub or a rebuild. It is on the board from its first step until it is destroyed, under
/// the name of its phase if it has several.
class Job {
 public:
  /// `board` and `caller` must outlive it.
  Job(JobBoard& board, std::string name, const Caller& caller, Throttle throttle = {});
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job();

  /// The body of a backend::Pace: rests as the throttle demands, and is false once the caller has gone.
  bool step(const backend::Progress& progress);
  [[nodiscard]] backend::Pace pace();

 private:
  void publish(const backend::Progress& progress, Instant now);

  JobBoard& board_;
  const Caller& caller_;
  const Throttle throttle_;

  JobProgress progress_;
  bool begun_ = false;
  std::uint64_t done_at_start_ = 0;  // an earlier run's work does not count towards the rate
  Instant start_;
  Instant resumed_;  // when the last rest was due to end
  Instant next_shown_;
};

}  // namespace lccr::tools
