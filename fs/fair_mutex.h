#pragma once

#include <mutex>
#include <shared_mutex>

namespace lccr::fs {

/// A shared mutex at which new readers queue behind a waiting writer. glibc's lets them pass, and readers
/// that wait for disks overlap so much that a writer might never get its turn. A reader must not lock it
/// twice.
class FairMutex {
 public:
  void lock() {
    const std::lock_guard queued(queue_);
    mutex_.lock();
  }
  void unlock() { mutex_.unlock(); }

  void lock_shared() {
    const std::lock_guard queued(queue_);
    mutex_.lock_shared();
  }
  void unlock_shared() { mutex_.unlock_shared(); }

 private:
  std::mutex queue_;
  std::shared_mutex mutex_;
};

}  // namespace lccr::fs
