#pragma once

#include <optional>

#include "codec/result.h"
#include "mount-tools/system/mount_table.h"

namespace lccr::tools {

/// Unmounts, and waits until the daemon has made all durable and let go of the disks. If the daemon goes on,
/// because the pool is still mounted elsewhere, this yields the error that says so.
Result<std::optional<Error>> unmount_and_close(const MountEntry& mount);

}  // namespace lccr::tools
