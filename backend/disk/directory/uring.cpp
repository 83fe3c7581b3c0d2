#include "backend/disk/directory/uring.h"

#include <liburing.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <thread>
#include <utility>
#include <vector>

#include "backend/disk/directory/workers.h"

namespace lccr::backend {
namespace {

constexpr unsigned kEntries = 256;
/// More than all disks together may have in flight, so that hung ones cannot take them all. The kernel
/// starts only those that it needs.
constexpr unsigned kKernelWorkers = 16384;
constexpr std::size_t kLongestTransfer = kGiB;

void describe(io_uring_sqe* entry, Uring::Request& request) {
  using enum Uring::Action;
  const int opcode = request.action == kRead       ? IORING_OP_READ
                     : request.action == kSyncData ? IORING_OP_FSYNC
                                                   : IORING_OP_WRITE;
  const auto size = static_cast<unsigned>(std::min(request.buffer.size(), kLongestTransfer));
  io_uring_prep_rw(opcode, entry, request.fd, request.buffer.data(), size, request.offset);
  io_uring_sqe_set_data(entry, &request);
  if (request.action == kSyncData) entry->fsync_flags = IORING_FSYNC_DATASYNC;
  if (request.action == kWriteThrough) {
    entry->rw_flags = RWF_DSYNC;
  } else {
    // Without this the kernel first tries the call on this thread, where a frozen filesystem would stop all
    // disks. It would also put the writes in 64 queues by inode, each of which one hung write can block.
    io_uring_sqe_set_flags(entry, IOSQE_ASYNC);
  }
}

}  // namespace

Uring::Uring() : ring_(std::make_unique<io_uring>()), bell_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {}

Uring::~Uring() {
  if (ring_->ring_fd > 0) io_uring_queue_exit(ring_.get());
}

Result<std::shared_ptr<Uring>> Uring::make() {
  std::shared_ptr<Uring> uring(new Uring);
  int code = uring->bell_ ? -io_uring_queue_init(kEntries, uring->ring_.get(), 0) : errno;
  if (code != 0) {
    *uring->ring_ = {};
  } else {
    std::array<unsigned, 2> workers = {kKernelWorkers, 0};
    code = -io_uring_register_iowq_max_workers(uring->ring_.get(), workers.data());
  }
  if (code == 0) return uring;
  return fail(code, "cannot use io_uring: {}. It needs Linux 5.15 and a sandbox that allows it; use threads",
              describe_errno(code));
}

void Uring::submit(Request request) {
  std::unique_lock lock(mutex_);
  if (!started_ && !ending_)
    started_ = start_thread("lccrfs-ring", [self = shared_from_this()] { self->serve(); });
  if (!started_ || ending_) {
    lock.unlock();
    return request.done(-EAGAIN);
  }
  waiting_.push_back(std::move(request));
  wake(lock);
}

void Uring::end() {
  std::unique_lock lock(mutex_);
  ending_ = true;
  wake(lock);
}

bool Uring::evacuate_if_stalled() {
  std::unique_lock lock(mutex_);
  if (std::exchange(steps_seen_, steps_) != steps_ || asleep_ || !started_) return false;
  ending_ = true;
  std::vector<std::function<void(Outcome)>> callers;
  for (Request& request : std::exchange(waiting_, {})) callers.push_back(std::move(request.done));
  for (Request& request : in_flight_) {
    if (&request != starting_ && !std::exchange(request.answered, true)) callers.push_back(request.done);
  }
  lock.unlock();
  for (const auto& done : callers) done(-EAGAIN);
  return true;
}

void Uring::wake(std::unique_lock<std::mutex>& lock) {
  if (!std::exchange(asleep_, false)) return;
  ++steps_;
  const auto self = weak_from_this().lock();  // the request may complete, and take the ring with it
  lock.unlock();
  eventfd_write(bell_.get(), 1);
}

void Uring::serve() {
  while (true) {
    prepare();
    std::unique_lock lock(mutex_);
    if (ending_ && waiting_.empty() && in_flight_.empty()) return;
    // While it submits, the thread counts as awake: the rest of a batch then needs no bell.
    const bool sleep = asleep_ = waiting_.empty() && listening_ && io_uring_sq_ready(ring_.get()) == 0;
    lock.unlock();
    const int entered = io_uring_submit_and_wait(ring_.get(), sleep ? 1 : 0);
    if (entered < 0 && entered != -EINTR) {
      // Short of memory, or of room for completions. The entries stay in the ring for the next turn.
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    lock.lock();
    asleep_ = false;
    ++steps_;
    lock.unlock();
    reap();
  }
}

void Uring::prepare() {
  if (io_uring_sqe* entry = listening_ ? nullptr : io_uring_get_sqe(ring_.get())) {
    io_uring_prep_poll_add(entry, bell_.get(), POLLIN);
    io_uring_sqe_set_data(entry, nullptr);
    listening_ = true;
  }
  std::unique_lock lock(mutex_);
  while (!waiting_.empty() && io_uring_sq_space_left(ring_.get()) > 0) {
    in_flight_.splice(in_flight_.end(), waiting_, waiting_.begin());
    Request& request = in_flight_.back();
    describe(io_uring_get_sqe(ring_.get()), request);
    if (request.action != Action::kWriteThrough) continue;
    // One at a time, so that if it stalls, those behind it can still go another way.
    starting_ = &request;
    ++steps_;
    lock.unlock();
    io_uring_submit(ring_.get());
    lock.lock();
    starting_ = nullptr;
  }
}

void Uring::reap() {
  io_uring_cqe* completion = nullptr;
  while (io_uring_peek_cqe(ring_.get(), &completion) == 0) {
    const auto* const request = static_cast<Request*>(io_uring_cqe_get_data(completion));
    const Outcome outcome = completion->res;
    io_uring_cqe_seen(ring_.get(), completion);
    if (request == nullptr) {
      eventfd_t rings = 0;
      eventfd_read(bell_.get(), &rings);
      listening_ = false;
      continue;
    }
    Requests finished;
    {
      const std::lock_guard lock(mutex_);
      const auto is_it = [&](const Request& other) { return &other == request; };
      finished.splice(finished.end(), in_flight_, std::ranges::find_if(in_flight_, is_it));
      ++steps_;
    }
    if (!request->answered) request->done(outcome);
  }
}

}  // namespace lccr::backend
