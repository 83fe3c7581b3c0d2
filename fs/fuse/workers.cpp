#include "fs/fuse/workers.h"

#include <pthread.h>

#include <cerrno>
#include <cstdlib>

namespace lccr::fs::fuse {
namespace {

constexpr int kThreads = 16;
constexpr int kMostListeners = 2;

/// libfuse allocates it at the first request.
struct Buffer : fuse_buf {
  Buffer() : fuse_buf{} {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { std::free(mem); }
};

}  // namespace

Workers::Workers(fuse_session* session, Events events) : session_(session), events_(std::move(events)) {
  for (int i = 0; i < kThreads; ++i) threads_.emplace_back(&Workers::work, this);
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wanted_.notify_all();
  // Nothing else ends a read of /dev/fuse while files are open. A thread can be cancelled only there.
  for (std::thread& thread : threads_) ::pthread_cancel(thread.native_handle());
  for (std::thread& thread : threads_) thread.join();
}

void Workers::work() {
  ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
  ::pthread_setname_np(::pthread_self(), "fuse");
  Buffer buffer;
  while (begin_listening()) {
    ::pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, nullptr);
    const int size = fuse_session_receive_buf(session_, &buffer);
    ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
    end_listening();
    if (size == -EINTR) continue;
    if (size <= 0) return events_.on_over(-size);
    fuse_session_process_buf(session_, &buffer);
    if (fuse_session_exited(session_) != 0) return events_.on_over(0);
    std::call_once(ready_, events_.on_ready);
  }
}

bool Workers::begin_listening() {
  std::unique_lock lock(mutex_);
  if (listeners_ >= kMostListeners) wanted_.wait(lock, [&] { return stopping_ || listeners_ == 0; });
  ++listeners_;
  return !stopping_;
}

void Workers::end_listening() {
  std::unique_lock lock(mutex_);
  if (--listeners_ > 0) return;
  lock.unlock();
  wanted_.notify_one();
}

}  // namespace lccr::fs::fuse
