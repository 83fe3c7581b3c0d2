#pragma once

#include <functional>
#include <memory>
#include <string>

#include "backend/base/bytes.h"
#include "backend/base/clock.h"
#include "backend/disk/disk.h"

namespace lccr::backend {

/// All that a pool takes from the world. The backend starts no thread and reads no clock of its own
/// above this seam, so on a simulated environment a seed decides everything. Thread-safe.
class Environment {
 public:
  virtual ~Environment() = default;

  /// Touches nothing: whether a disk is there shows when it is used.
  [[nodiscard]] virtual std::shared_ptr<Disk> disk_at(const std::string& location) = 0;
  [[nodiscard]] virtual Clock& clock() = 0;
  virtual void fill_random(MutableBytes bytes) = 0;
  /// Has a spare core do work that waits for nothing. Where there is none, the caller does it.
  virtual void offload(const std::function<void()>& work) { work(); }

  template <typename Id>
  [[nodiscard]] Id random_id() {
    Id id;
    fill_random(id.bytes);
    return id;
  }
};

}  // namespace lccr::backend
