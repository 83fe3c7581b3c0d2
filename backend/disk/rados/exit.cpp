#include "backend/disk/rados/exit.h"

#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>

namespace lccr::backend::rados {
namespace {

/// Enough for the statics of a first connection, and a bound for a daemon that keeps retrying.
constexpr unsigned kMostExitGuards = 16;

struct Errands {
  std::mutex mutex;  // guards count
  std::condition_variable none;
  unsigned count = 0;
};

Errands& errands() {
  static auto* const all = new Errands;  // threads may use it during exit
  return *all;
}

std::atomic<unsigned> at_large{0};
std::atomic<unsigned> exit_guards{0};

void cut_exit_short(int status, void* /*unused*/) {
  if (at_large == 0) return;
  std::fflush(nullptr);
  ::_exit(status);
}

}  // namespace

Errand::Errand() {
  const std::lock_guard lock(errands().mutex);
  ++errands().count;
}

Errand::~Errand() {
  const std::lock_guard lock(errands().mutex);
  if (--errands().count == 0) errands().none.notify_all();
}

void Errand::await_all(Duration limit) {
  std::unique_lock lock(errands().mutex);
  errands().none.wait_for(lock, limit, [] { return errands().count == 0; });
}

ThreadsAtLarge::ThreadsAtLarge() {
  ++at_large;
  guard_exit();
}

ThreadsAtLarge::~ThreadsAtLarge() { --at_large; }

void ThreadsAtLarge::guard_exit() {
  if (exit_guards.fetch_add(1) < kMostExitGuards) ::on_exit(cut_exit_short, nullptr);
}

}  // namespace lccr::backend::rados
