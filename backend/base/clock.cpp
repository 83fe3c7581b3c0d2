#include "backend/base/clock.h"

namespace lccr {
namespace {

class SystemClock final : public Clock {
 public:
  [[nodiscard]] Instant now() const override { return std::chrono::steady_clock::now(); }
  [[nodiscard]] Duration date() const override { return std::chrono::system_clock::now().time_since_epoch(); }

  void wait_until(std::condition_variable& signal, std::unique_lock<std::mutex>& lock,
                  Instant deadline) override {
    signal.wait_until(lock, deadline);
  }
};

}  // namespace

void Clock::sleep_for(Duration duration) {
  std::mutex mutex;
  std::condition_variable never;
  std::unique_lock lock(mutex);
  for (const Instant end = now() + duration; now() < end;) wait_until(never, lock, end);
}

Clock& system_clock() {
  static auto* const clock = new SystemClock;  // never destroyed: a hung disk may answer during exit
  return *clock;
}

}  // namespace lccr
