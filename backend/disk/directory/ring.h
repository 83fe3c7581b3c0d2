#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "backend/base/bytes.h"
#include "backend/disk/directory/descriptor.h"
#include "codec/result.h"

namespace lccr::backend {

/// One io_uring for all disks. Thread-safe.
///
/// A thread of its own submits and reaps, because the kernel cancels a request when the thread that
/// submitted it ends. Callbacks run there, and get the kernel's outcome as it is: perhaps short, or EAGAIN.
/// Each must keep the descriptor and the memory of its request alive.
class Ring {
 public:
  using Done = std::function<void(Outcome)>;

  /// Fails where io_uring is forbidden or too old. Starts no thread yet.
  static Result<std::shared_ptr<Ring>> make();

  struct State;
  explicit Ring(std::shared_ptr<State> state);
  /// Does not wait: the thread ends by itself after the last completion.
  ~Ring();
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;

  void read(const Descriptor& file, std::uint64_t offset, MutableBytes into, Done done);
  void write(const Descriptor& file, std::uint64_t offset, Bytes bytes, Done done);
  void sync_data(const Descriptor& file, Done done);

 private:
  std::shared_ptr<State> state_;
};

}  // namespace lccr::backend
