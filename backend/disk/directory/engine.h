#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>

#include "backend/disk/directory/descriptor.h"
#include "backend/disk/directory/ring.h"
#include "backend/disk/directory/workers.h"

namespace lccr::backend {

/// Where one disk's system calls run, so that when it hangs it holds up nothing but itself. Thread-safe.
///
/// A write goes to the shared ring while the disk is within its share of that, and so does a read once the
/// disk's own threads are all at work. They take the rest, and whatever the ring leaves undone. Each callback
/// must keep this engine, the descriptor and the memory alive.
class Engine {
 public:
  using Done = std::function<void(Outcome)>;

  /// `ring` may be null.
  explicit Engine(std::shared_ptr<Ring> ring) : ring_(std::move(ring)) {}

  // Each kind of call has its own threads: a frozen filesystem stalls changes, and still answers the rest.
  void look(Task task) { lookers_.post(std::move(task)); }
  void fetch(Task task) { readers_.post(std::move(task)); }
  void change(Task task) { writers_.post(std::move(task)); }
  /// Closing can wait for the device too.
  void close(Descriptor file);
  void after_closing(Task task) { closers_.post(std::move(task)); }

  // These yield what the calls of Descriptor do.
  void read(const Descriptor& file, std::uint64_t offset, MutableBytes into, Done done);
  /// With `through`, the bytes are durable when it succeeds.
  void write(const Descriptor& file, std::uint64_t offset, Bytes bytes, bool through, Done done);
  void sync_data(const Descriptor& file, Done done);

 private:
  /// True if the caller now has one of the places that `in_ring` counts.
  bool admit(std::atomic<unsigned>& in_ring, unsigned most) const;

  const std::shared_ptr<Ring> ring_;
  std::atomic<unsigned> reads_in_ring_ = 0;
  std::atomic<unsigned> changes_in_ring_ = 0;

  Workers lookers_{"lccrfs-look", 2};
  Workers readers_{"lccrfs-read", 4};
  Workers writers_{"lccrfs-write", 4};
  Workers closers_{"lccrfs-close", 1};
};

}  // namespace lccr::backend
