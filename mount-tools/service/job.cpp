#include "mount-tools/service/job.h"

#include <algorithm>
#include <thread>

#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;
using Seconds = std::chrono::duration<double>;

constexpr Duration kShowEvery = 250ms;
constexpr Duration kLongestNap = 50ms;  // between looks at whether the caller still waits
constexpr Duration kLongestYield = 2s;  // one slow disk must not stall a scrub for minutes
constexpr int kRestPerWork = 9;

Duration time_for(std::uint64_t bytes, std::uint64_t rate) {
  constexpr double kLongest = 1e9;  // seconds that a Duration holds with room to spare
  const double seconds = static_cast<double>(bytes) / static_cast<double>(rate);
  return std::chrono::duration_cast<Duration>(Seconds(std::min(seconds, kLongest)));
}

}  // namespace

std::string JobProgress::describe() const {
  const std::uint64_t whole = std::max({total, done, std::uint64_t{1}});
  std::string text = fmt::format("{}: {}% of {}", name, done * 100 / whole, format_size(total));
  if (rate > 0) {
    text += fmt::format(", {}/s, {} left", format_size(rate), format_duration(time_for(whole - done, rate)));
  }
  return text;
}

std::vector<JobProgress> JobBoard::jobs() const {
  const std::lock_guard lock(mutex_);
  std::vector<JobProgress> jobs;
  jobs.reserve(jobs_.size());
  for (const auto& [job, progress] : jobs_) jobs.push_back(progress);
  return jobs;
}

Duration Throttle::rest_after(std::uint64_t bytes, Duration worked, bool busy) const {
  const Duration for_rate = rate > 0 ? time_for(bytes, rate) - worked : Duration::zero();
  const Duration for_others =
      yields && busy ? std::min(worked * kRestPerWork, kLongestYield) : Duration::zero();
  return std::max({for_rate, for_others, Duration::zero()});
}

Job::Job(JobBoard& board, std::string name, const Caller& caller, Throttle throttle)
    : board_(board), caller_(caller), throttle_(throttle), progress_{.name = std::move(name)} {}

Job::~Job() {
  const std::lock_guard lock(board_.mutex_);
  board_.jobs_.erase(this);
}

backend::Pace Job::pace() {
  return [this](const backend::Progress& progress) { return step(progress); };
}

bool Job::step(const backend::Progress& progress) {
  Instant now = system_clock().now();
  if (!progress.phase.empty() && progress.phase != progress_.name) {
    progress_.name = progress.phase;
    begun_ = false;
    next_shown_ = now;
  }
  if (!std::exchange(begun_, true) || progress.done < progress_.done) {  // the first step of a pass
    done_at_start_ = progress_.done = progress.done;
    start_ = resumed_ = now;
  }
  resumed_ = now + throttle_.rest_after(progress.done - progress_.done, now - resumed_, progress.busy);
  publish(progress, now);
  for (; caller_.waiting(); now = system_clock().now()) {
    if (now >= resumed_) return true;
    std::this_thread::sleep_for(std::min(resumed_ - now, kLongestNap));
  }
  return false;
}

void Job::publish(const backend::Progress& progress, Instant now) {
  progress_.done = progress.done;
  progress_.total = progress.total;
  if (now < next_shown_) return;
  next_shown_ = now + kShowEvery;

  const double seconds = Seconds(resumed_ - start_).count();
  const auto bytes = static_cast<double>(progress.done - done_at_start_);
  progress_.rate = seconds > 0 ? static_cast<std::uint64_t>(bytes / seconds) : 0;
  caller_.show(progress_.describe());
  const std::lock_guard lock(board_.mutex_);
  board_.jobs_[this] = progress_;
}

}  // namespace lccr::tools
