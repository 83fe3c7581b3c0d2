#pragma once

#include "backend/health.h"
#include "backend/store/context.h"

namespace lccr::backend {

/// A long job's progress, as told to its Pace.
class Pacer {
 public:
  Pacer(const Context& context, Pace pace) : context_(context), pace_(std::move(pace)), uses_(context.uses) {}

  /// Counts from zero again. `name` is a literal.
  void begin_phase(std::string_view name) { progress_ = {.phase = name}; }

  /// There is this much more to do.
  void expect(std::uint64_t bytes) { progress_.total = progress_.done + bytes; }

  /// Whether others used the store during the last step.
  [[nodiscard]] bool busy() const { return progress_.busy; }

  /// ECANCELED if the job is to stop.
  Status advance(std::uint64_t bytes) {
    progress_.done += bytes;
    progress_.total = std::max(progress_.total, progress_.done);
    progress_.busy = context_.uses != uses_;
    uses_ = context_.uses;
    if (!pace_ || pace_(progress_)) return {};
    return fail(ECANCELED, "stopped; the same command goes on from here");
  }

  /// Lets a moment pass, with no progress.
  Status idle() {
    context_.pool.members().clock().sleep_for(std::chrono::milliseconds(10));
    return advance(0);
  }

  /// Takes a lock that another job may hold for hours, unless this one is stopped first.
  Result<std::unique_lock<std::mutex>> await(std::mutex& mutex) {
    std::unique_lock lock(mutex, std::defer_lock);
    while (!lock.try_lock()) LCCR_TRY(idle());
    return lock;
  }

 private:
  const Context& context_;
  const Pace pace_;
  Progress progress_;
  std::uint64_t uses_;
};

}  // namespace lccr::backend
