#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "fs/fuse/libfuse.h"

namespace lccr::fs::fuse {

/// The threads that take requests from the kernel and serve them.
///
/// Waking a thread costs more than most requests do. So one thread listens at a time, and while requests are
/// quick it serves each itself and looks for the next before it sleeps. After a slow request, each listener
/// wakes a successor before it serves. A stand-in takes over within 2 ms if a request that was
/// expected to be quick is not.
class Workers {
 public:
  struct Events {
    std::function<void()> on_ready;    ///< the first request, which is INIT, has been answered
    std::function<void(int)> on_over;  ///< the connection has ended: 0 for an unmount, or an errno
  };

  Workers(fuse_session* session, Events events);
  /// Lets the requests under way finish, and takes no more.
  ~Workers();

  /// Held by a request while it waits for the kernel, which may itself be waiting for other requests. A spare
  /// thread is started if need be, so that there are as many as ever to serve those.
  class Absence {
   public:
    Absence();
    Absence(const Absence&) = delete;
    Absence& operator=(const Absence&) = delete;
    ~Absence();
  };

 private:
  void work();
  bool begin_listening(bool was_quick);
  void stand_by(std::unique_lock<std::mutex>& lock);
  void end_listening();
  int receive(fuse_buf& buffer, bool expect_soon);

  fuse_session* const session_;
  const Events events_;
  const int stop_event_;
  std::once_flag ready_;

  // Used by the listener only.
  unsigned misses_ = 0;  // looks in a row that found no request
  unsigned skips_ = 0;   // how many looks to leave out for that

  std::mutex mutex_;  // guards what follows
  std::condition_variable spare_;
  std::condition_variable stand_in_;
  bool listening_ = false;
  bool standing_by_ = false;
  bool dozing_ = false;  // the stand-in has seen no request for a while, and has stopped its timer
  bool quick_ = false;   // the last request was
  std::uint64_t taken_ = 0;
  bool stopping_ = false;
  std::size_t absent_ = 0;
  std::vector<std::thread> threads_;  // does not change once stopping_ is set
};

}  // namespace lccr::fs::fuse
