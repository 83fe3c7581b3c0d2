// Ending a process that uses librados, whose calls wait for a silent cluster without end.
#pragma once

#include "backend/base/clock.h"

namespace lccr::backend::rados {

/// While one exists, something is being tidied up that is worth a short wait. Thread-safe.
class Errand {
 public:
  Errand();
  ~Errand();
  Errand(const Errand&) = delete;
  Errand& operator=(const Errand&) = delete;

  /// Until there is none, or `limit` has passed.
  static void await_all(Duration limit);
};

/// While one exists, librados may have threads, and exit() skips the static destructors that would crash
/// them. Thread-safe.
class ThreadsAtLarge {
 public:
  ThreadsAtLarge();
  ~ThreadsAtLarge();
  ThreadsAtLarge(const ThreadsAtLarge&) = delete;
  ThreadsAtLarge& operator=(const ThreadsAtLarge&) = delete;

  /// Exit handlers run newest first, so call this after whatever may have made new statics.
  static void guard_exit();
};

}  // namespace lccr::backend::rados
