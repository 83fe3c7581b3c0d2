#include "mount-tools/daemon/scrub_schedule.h"

#include <algorithm>

#include "backend/base/log.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/ticker.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

void log_scrub(const Result<Outcome>& outcome) {
  if (!outcome) {
    if (outcome.error().code != ECANCELED) report(Severity::kWarning, "scrub: {}", outcome.error().message);
    return;
  }
  const Severity severity = outcome->status == ExitStatus::kDone ? Severity::kInfo : Severity::kError;
  for (const std::string_view line : split(outcome->output, '\n')) report(severity, "scrub: {}", line);
}

}  // namespace

bool scrub_is_due(const backend::Health& health, Duration interval, Duration date) {
  if (!health.last_scrub || health.unfinished_scrub) return true;
  const auto now = static_cast<std::uint64_t>(date / 1s);
  const std::uint64_t last = health.last_scrub->finished;
  return last > now ||
         now - last >= static_cast<std::uint64_t>(interval / 1s);  // the clock may have been wrong
}

std::jthread start_scrub_schedule(OpenPool& pool, Duration interval) {
  return start_ticker("scrub", [&pool, interval](const std::stop_token& stop) {
    const std::optional<backend::Health> health = pool.health_if_open_to_write();
    if (!health || !scrub_is_due(*health, interval, system_clock().date())) {
      return std::min<Duration>(interval / 4, 1min);
    }
    log_scrub(pool.serve({.verb = Verb::kScrub}, {.waiting = [&] { return !stop.stop_requested(); }}));
    return std::min<Duration>(interval, 1h);  // also after a failure
  });
}

}  // namespace lccr::tools
