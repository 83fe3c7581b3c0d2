#include "mount-tools/system/ticker.h"

#include <pthread.h>

#include <condition_variable>
#include <mutex>
#include <utility>

namespace lccr::tools {

bool pause_for(Duration time, const std::stop_token& stop) {
  if (time > Duration::zero()) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  }
  return !stop.stop_requested();
}

std::jthread start_ticker(const char* name, Tick tick) {
  return std::jthread([name, tick = std::move(tick)](const std::stop_token& stop) {
    ::pthread_setname_np(::pthread_self(), name);
    while (pause_for(tick(stop), stop)) {
    }
  });
}

}  // namespace lccr::tools
