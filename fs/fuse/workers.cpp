#include "fs/fuse/workers.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <system_error>

#include "backend/base/log.h"
#include "codec/result.h"

namespace lccr::fs::fuse {
namespace {

using namespace std::chrono_literals;
using Time = std::chrono::steady_clock;

constexpr std::size_t kThreads = 16;
constexpr std::size_t kMostThreads = 256;
constexpr auto kQuickRequest = 60us;
constexpr auto kLongestLook = 50us;
constexpr auto kStandInBeat = 1ms;
constexpr unsigned kMostMisses = 7;

thread_local Workers* own_workers = nullptr;

}  // namespace

Workers::Workers(fuse_session* session, Events events)
    : session_(session), events_(std::move(events)), stop_event_(::eventfd(0, EFD_CLOEXEC)) {
  LCCR_CHECK(stop_event_ >= 0 && ::fcntl(fuse_session_fd(session_), F_SETFL, O_NONBLOCK) == 0);
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; i < kThreads; ++i) threads_.emplace_back(&Workers::work, this);
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  spare_.notify_all();
  stand_in_.notify_all();
  ::eventfd_write(stop_event_, 1);
  for (std::thread& thread : threads_) thread.join();
  ::close(stop_event_);
}

Workers::Absence::Absence() {
  Workers& all = *own_workers;
  const std::lock_guard lock(all.mutex_);
  ++all.absent_;
  if (all.stopping_ || all.threads_.size() >= std::min(kThreads + all.absent_, kMostThreads)) return;
  try {
    all.threads_.emplace_back(&Workers::work, &all);
  } catch (const std::system_error& error) {
    report(Severity::kWarning, "cannot start one more thread for FUSE: {}", error.what());
  }
}

Workers::Absence::~Absence() {
  const std::lock_guard lock(own_workers->mutex_);
  --own_workers->absent_;
}

void Workers::work() {
  own_workers = this;
  ::pthread_setname_np(::pthread_self(), "fuse");
  fuse_buf buffer{};  // libfuse allocates its memory
  for (bool quick = false; begin_listening(quick);) {
    const int size = receive(buffer, quick);
    if (size <= 0) {
      events_.on_over(-size);
      break;
    }
    end_listening();
    const Time::time_point start = Time::now();
    fuse_session_process_buf(session_, &buffer);
    quick = Time::now() - start < kQuickRequest;
    if (fuse_session_exited(session_) == 0) std::call_once(ready_, events_.on_ready);
  }
  std::free(buffer.mem);
}

/// Waits for its turn. False if there will be none.
bool Workers::begin_listening(bool was_quick) {
  std::unique_lock lock(mutex_);
  quick_ = was_quick;
  if (listening_) {
    spare_.wait(lock, [&] { return stopping_ || !standing_by_; });
    stand_by(lock);
  }
  listening_ = true;
  return !stopping_;
}

/// Returns when the listener has asked for a successor, or has been away for a whole beat.
void Workers::stand_by(std::unique_lock<std::mutex>& lock) {
  standing_by_ = true;
  while (!stopping_ && (listening_ || quick_)) {
    const std::uint64_t seen = taken_;
    if (stand_in_.wait_for(lock, kStandInBeat) == std::cv_status::no_timeout || taken_ != seen) continue;
    if (!listening_) break;
    dozing_ = true;
    stand_in_.wait(lock, [&] { return stopping_ || !dozing_; });
  }
  quick_ = false;
  standing_by_ = false;
  spare_.notify_one();
}

void Workers::end_listening() {
  std::unique_lock lock(mutex_);
  listening_ = false;
  ++taken_;
  const bool wake = std::exchange(dozing_, false) || !quick_;
  lock.unlock();
  if (wake) stand_in_.notify_one();
}

/// The size of the request, 0 at the end, or a negative errno.
int Workers::receive(fuse_buf& buffer, bool expect_soon) {
  const auto is_nothing = [](int size) { return size == -EAGAIN || size == -EINTR; };
  // Looking in vain only takes the processor from the program that we wait for, so each miss halves it.
  if (expect_soon && skips_ > 0) {
    --skips_;
  } else if (expect_soon) {
    for (const Time::time_point end = Time::now() + kLongestLook; Time::now() < end;) {
      const int size = fuse_session_receive_buf(session_, &buffer);
      if (is_nothing(size)) continue;
      misses_ = 0;
      return size;
    }
    skips_ = (1U << misses_) - 1;
    misses_ = std::min(misses_ + 1, kMostMisses);
  }
  while (fuse_session_exited(session_) == 0) {
    std::array<pollfd, 2> sources = {{{fuse_session_fd(session_), POLLIN, 0}, {stop_event_, POLLIN, 0}}};
    if (::poll(sources.data(), sources.size(), -1) < 0 && errno != EINTR) return -errno;
    if (sources[1].revents != 0) break;
    if (const int size = fuse_session_receive_buf(session_, &buffer); !is_nothing(size)) return size;
  }
  return 0;
}

}  // namespace lccr::fs::fuse
