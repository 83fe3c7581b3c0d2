#pragma once

#include <string>

#include "mount-tools/daemon/mount_options.h"

namespace lccr::tools {

/// Changes the flags that the kernel keeps for a mount, such as ro and noexec. Those that `options` does not
/// name stay as they are. After a change to read-only, it returns once all is durable.
Status remount(const std::string& mount_point, const MountOptions& options);

/// For the daemon, whose pool it mounted read-only for lack of disks.
Status make_writable(const std::string& mount_point);

}  // namespace lccr::tools
