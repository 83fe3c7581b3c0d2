#include "backend/disk/directory/ring.h"

#include <liburing.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include "backend/disk/directory/workers.h"

namespace lccr::backend {
namespace {

constexpr unsigned kEntries = 256;
/// More than all disks together may have in flight, so that hung ones cannot take them all. The kernel
/// starts only those that it needs.
constexpr unsigned kKernelWorkers = 16384;
constexpr std::size_t kLongestTransfer = kGiB;

struct Request {
  int opcode = IORING_OP_NOP;
  int fd = -1;
  std::uint64_t offset = 0;
  Bytes buffer;
  Ring::Done done;
};

}  // namespace

struct Ring::State : std::enable_shared_from_this<State> {
  ~State() {
    if (ring.ring_fd > 0) io_uring_queue_exit(&ring);
  }

  void submit(Request request);
  void end();

  io_uring ring{};  // after make(), only the thread uses it
  Descriptor bell;  // an eventfd that wakes the thread

 private:
  void serve();
  void wake(std::unique_lock<std::mutex>& lock);
  void prepare();
  void reap();

  // The thread's own.
  std::deque<std::unique_ptr<Request>> backlog_;
  std::size_t in_flight_ = 0;
  bool listening_ = false;

  std::mutex mutex_;  // guards all below
  std::vector<std::unique_ptr<Request>> incoming_;
  bool started_ = false;
  bool asleep_ = false;  // only the first request of a batch rings the bell
  bool ending_ = false;
};

void Ring::State::submit(Request request) {
  auto owned = std::make_unique<Request>(std::move(request));
  std::unique_lock lock(mutex_);
  if (!started_) started_ = start_thread("lccrfs-ring", [self = shared_from_this()] { self->serve(); });
  if (!started_) {
    lock.unlock();
    return owned->done(-EAGAIN);
  }
  incoming_.push_back(std::move(owned));
  wake(lock);
}

void Ring::State::end() {
  std::unique_lock lock(mutex_);
  ending_ = true;
  wake(lock);
}

void Ring::State::wake(std::unique_lock<std::mutex>& lock) {
  if (!std::exchange(asleep_, false)) return;
  const auto self = shared_from_this();  // the request may complete, and take the ring with it
  lock.unlock();
  eventfd_write(bell.get(), 1);
}

void Ring::State::serve() {
  while (true) {
    bool sleep = false;
    {
      const std::lock_guard lock(mutex_);
      std::ranges::move(incoming_, std::back_inserter(backlog_));
      incoming_.clear();
      if (ending_ && backlog_.empty() && in_flight_ == 0) return;
      // While it submits, the thread counts as awake: the rest of a batch then needs no bell.
      sleep = asleep_ = backlog_.empty();
    }
    prepare();
    const int entered = io_uring_submit_and_wait(&ring, sleep ? 1 : 0);
    if (entered < 0 && entered != -EINTR) {
      // Short of memory, or of room for completions. The entries stay in the ring for the next turn.
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    if (sleep) {
      const std::lock_guard lock(mutex_);
      asleep_ = false;
    }
    reap();
  }
}

void Ring::State::prepare() {
  if (io_uring_sqe* entry = listening_ ? nullptr : io_uring_get_sqe(&ring)) {
    io_uring_prep_poll_add(entry, bell.get(), POLLIN);
    io_uring_sqe_set_data(entry, nullptr);
    listening_ = true;
  }
  while (!backlog_.empty() && io_uring_sq_space_left(&ring) > 0) {
    Request* const request = backlog_.front().release();
    backlog_.pop_front();
    io_uring_sqe* const entry = io_uring_get_sqe(&ring);
    const auto size = static_cast<unsigned>(std::min(request->buffer.size(), kLongestTransfer));
    io_uring_prep_rw(request->opcode, entry, request->fd, request->buffer.data(), size, request->offset);
    if (request->opcode == IORING_OP_FSYNC) entry->fsync_flags = IORING_FSYNC_DATASYNC;
    // Without this the kernel first tries the call on this thread, where a frozen filesystem would stop all
    // disks. It would also put the writes in 64 queues by inode, each of which one hung write can block.
    io_uring_sqe_set_flags(entry, IOSQE_ASYNC);
    io_uring_sqe_set_data(entry, request);
    ++in_flight_;
  }
}

void Ring::State::reap() {
  io_uring_cqe* completion = nullptr;
  while (io_uring_peek_cqe(&ring, &completion) == 0) {
    const std::unique_ptr<Request> request(static_cast<Request*>(io_uring_cqe_get_data(completion)));
    const Outcome outcome = completion->res;
    io_uring_cqe_seen(&ring, completion);
    if (request) {
      --in_flight_;
      request->done(outcome);
    } else {
      eventfd_t rings = 0;
      eventfd_read(bell.get(), &rings);
      listening_ = false;
    }
  }
}

Result<std::shared_ptr<Ring>> Ring::make() {
  auto state = std::make_shared<State>();
  state->bell = Descriptor(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  int code = state->bell ? -io_uring_queue_init(kEntries, &state->ring, 0) : errno;
  if (code != 0) {
    state->ring = {};
  } else {
    std::array<unsigned, 2> workers = {kKernelWorkers, 0};
    code = -io_uring_register_iowq_max_workers(&state->ring, workers.data());
  }
  if (code != 0) {
    return fail(code,
                "cannot use io_uring: {}. It needs Linux 5.15 and a sandbox that allows it; use threads",
                describe_errno(code));
  }
  return std::make_shared<Ring>(std::move(state));
}

Ring::Ring(std::shared_ptr<State> state) : state_(std::move(state)) {}

Ring::~Ring() { state_->end(); }

void Ring::read(const Descriptor& file, std::uint64_t offset, MutableBytes into, Done done) {
  state_->submit({IORING_OP_READ, file.get(), offset, into, std::move(done)});
}

void Ring::write(const Descriptor& file, std::uint64_t offset, Bytes bytes, Done done) {
  state_->submit({IORING_OP_WRITE, file.get(), offset, bytes, std::move(done)});
}

void Ring::sync_data(const Descriptor& file, Done done) {
  state_->submit({IORING_OP_FSYNC, file.get(), 0, {}, std::move(done)});
}

}  // namespace lccr::backend
