#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <mutex>

#include "backend/base/bytes.h"
#include "backend/disk/directory/descriptor.h"
#include "codec/result.h"

struct io_uring;

namespace lccr::backend {

/// An io_uring and its thread. Thread-safe.
///
/// That thread submits and reaps, because the kernel cancels a request when the thread that submitted it
/// ends. Callbacks run there, and get the kernel's outcome as it is: perhaps short, or EAGAIN. Each must keep
/// the descriptor and the memory of its request alive.
class Uring : public std::enable_shared_from_this<Uring> {
 public:
  enum class Action {
    kRead,
    kWrite,
    kSyncData,
    kWriteThrough,  ///< durable, and started on the thread itself, which it may stall
  };

  struct Request {
    Action action = Action::kRead;
    int fd = -1;
    std::uint64_t offset = 0;
    Bytes buffer;
    std::function<void(Outcome)> done;
    bool answered = false;
  };

  /// Fails where io_uring is forbidden or too old. Starts no thread yet.
  static Result<std::shared_ptr<Uring>> make();
  ~Uring();

  void submit(Request request);
  /// Does not wait: the thread ends by itself after the last completion.
  void end();

  /// If the thread has been stuck since the last call, answers EAGAIN to every request but the one that it is
  /// stuck on, ends, and returns true. The kernel may carry out those that it had been given all the same.
  bool evacuate_if_stalled();

 private:
  using Requests = std::list<Request>;

  Uring();

  // The thread's own.
  void serve();
  void prepare();
  void reap();

  void wake(std::unique_lock<std::mutex>& lock);

  const std::unique_ptr<io_uring> ring_;  // after make(), only the thread uses it
  Descriptor bell_;                       // an eventfd that wakes the thread
  bool listening_ = false;

  std::mutex mutex_;  // guards all below
  Requests waiting_;
  Requests in_flight_;
  const Request* starting_ = nullptr;
  std::uint64_t steps_ = 0;
  std::uint64_t steps_seen_ = 0;
  bool started_ = false;
  bool asleep_ = false;  // only the first request of a batch rings the bell
  bool ending_ = false;
};

}  // namespace lccr::backend
