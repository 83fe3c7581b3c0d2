#include "tests/sim/sim_clock.h"

#include <algorithm>

#include "codec/result.h"

namespace lccr::sim {

Duration SimClock::date() const {
  constexpr std::chrono::seconds kStart(1'700'000'000);
  return kStart + now().time_since_epoch();
}

void SimClock::wait_until(std::condition_variable& /*signal*/, std::unique_lock<std::mutex>& lock,
                          Instant deadline) {
  lock.unlock();  // the event is likely to be the one that the caller waits for, and to need this lock
  step(deadline);
  lock.lock();
}

void SimClock::advance(Duration duration) {
  const Instant end = now() + duration;
  while (step(end)) {
  }
}

void SimClock::after(Duration delay, std::function<void()> event) {
  const std::lock_guard lock(mutex_);
  events_.emplace(now() + delay, std::move(event));
}

bool SimClock::step(Instant limit) {
  std::unique_lock lock(mutex_);
  if (events_.empty() || events_.begin()->first > limit) {
    LCCR_CHECK(limit != Instant::max());  // a wait with no deadline, for something that will never come
    now_ = std::max(now(), limit);
    return false;
  }
  const auto event = events_.extract(events_.begin());
  now_ = std::max(now(), event.key());
  lock.unlock();
  event.mapped()();
  return true;
}

}  // namespace lccr::sim
