#pragma once

#include <memory>
#include <mutex>

#include "backend/disk/directory/uring.h"

namespace lccr::backend {

/// The io_uring that all disks share, and a second for writes that an fsync waits for. Thread-safe.
///
/// Those are started without a kernel worker, which makes a round over 18 disks several times as fast. But
/// the journal of a hung disk can then stall the thread. So a watchdog sends the other disks' writes back,
/// and leaves that ring to the hung one.
class Ring : public std::enable_shared_from_this<Ring> {
 public:
  /// Fails as Uring::make() does.
  static Result<std::shared_ptr<Ring>> make();

  explicit Ring(std::shared_ptr<Uring> common) : common_(std::move(common)) {}
  /// Does not wait.
  ~Ring();
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;

  void submit(Uring::Request request);

 private:
  [[nodiscard]] std::shared_ptr<Uring> express();
  static void watch(const std::weak_ptr<Ring>& ring);
  /// False once there is nothing left to watch.
  bool check_express();

  const std::shared_ptr<Uring> common_;

  std::mutex mutex_;  // guards all below
  std::shared_ptr<Uring> express_;
  unsigned idle_checks_ = 0;
  bool watched_ = false;
};

}  // namespace lccr::backend
