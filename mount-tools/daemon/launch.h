#pragma once

#include <optional>
#include <string>

#include "backend/base/clock.h"
#include "backend/health.h"
#include "codec/result.h"
#include "mount-tools/cli/exit_status.h"
#include "mount-tools/system/descriptor.h"

namespace lccr::tools {

/// What a daemon owes to whoever started it: the `mount` command that waits, or systemd.
class Launch {
 public:
  /// Must come before any thread, ring or index exists, for none survives a fork. The child gets nothing. The
  /// parent gets its exit status, once the child is ready or has printed why not.
  Result<std::optional<ExitStatus>> fork_into_background();

  /// The mount is usable. A child now leaves its terminal.
  void ready();

  /// Feeds systemd's watchdog, and keeps the line in `systemctl status` current. From one thread only.
  void alive(const backend::Health& health);

  static void stopping();
  /// As alive(), while the pool cannot be opened anew.
  static void suspended();

 private:
  Descriptor parent_;  // a pipe, until ready()
  Instant next_notice_;
};

}  // namespace lccr::tools
