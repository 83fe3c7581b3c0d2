#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "backend/store.h"
#include "mount-tools/pool/pool_file.h"
#include "mount-tools/watch/events.h"
#include "mount-tools/watch/hook.h"

namespace lccr::tools {

/// Tells the log, and the hook if there is one, what happens to a mounted pool. Thread-safe.
class Monitor {
 public:
  /// `file` must have its id. From now on, every entry in the journal names the pool.
  Monitor(const PoolFile& file, const std::string& mount_point, const std::optional<std::string>& hook);

  /// Waits for no disk and no hook. Yields the health that it saw.
  backend::Health look(const backend::Store& store);
  void tell_of_lost_changes(const backend::Store& store, std::uint64_t files);

 private:
  void tell(Event event);

  const Fields pool_;
  std::optional<Hook> hook_;

  std::mutex mutex_;  // guards finder_, and keeps looks in order
  EventFinder finder_;
};

}  // namespace lccr::tools
