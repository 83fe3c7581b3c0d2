#include "tests/mount/support/wait.h"

#include <fmt/core.h>

#include <cstdlib>
#include <stdexcept>
#include <string>
#include <thread>

namespace lccr::e2e {

using std::chrono::steady_clock;

void wait_until(std::string_view what, const std::function<bool()>& condition) {
  const auto deadline = steady_clock::now() + kPatience;
  for (Milliseconds pause = 2ms; !condition(); pause = std::min(2 * pause, 100ms)) {
    if (steady_clock::now() > deadline) {
      throw std::runtime_error(fmt::format("gave up waiting until {}", what));
    }
    std::this_thread::sleep_for(pause);
  }
}

void promised_within(Milliseconds promise, std::string_view what, const std::function<void()>& action) {
  const auto start = steady_clock::now();
  action();
  const auto took = std::chrono::ceil<Milliseconds>(steady_clock::now() - start);
  const std::string line = fmt::format("{}: {} ms, promised {} ms", what, took.count(), promise.count());
  fmt::print("measured: {}\n", line);
  if (took > promise && setting("LCCRFS_TEST_DEADLINES", 0) != 0) throw std::runtime_error(line);
}

unsigned setting(const char* name, unsigned fallback) {
  const char* value = std::getenv(name);
  return value == nullptr ? fallback : static_cast<unsigned>(std::stoul(value));
}

}  // namespace lccr::e2e
