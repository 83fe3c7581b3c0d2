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
/// The kernel wakes its listeners in turn, each with a cold buffer of 1 MiB. So few threads listen at once,
/// and the others wait here until all of those are busy.
class Workers {
 public:
  struct Events {
    std::function<void()> on_ready;    ///< the first request, which is INIT, has been answered
    std::function<void(int)> on_over;  ///< a thread found the connection ended: 0 for an unmount, or an errno
  };

  Workers(fuse_session* session, Events events);
  /// Lets the requests under way finish, and takes no more.
  ~Workers();

 private:
  void work();
  bool begin_listening();
  void end_listening();

  fuse_session* const session_;
  const Events events_;
  std::once_flag ready_;

  std::mutex mutex_;  // guards listeners_ and stopping_
  std::condition_variable wanted_;
  int listeners_ = 0;
  bool stopping_ = false;

  std::vector<std::thread> threads_;
};

}  // namespace lccr::fs::fuse
