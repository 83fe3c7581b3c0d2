#pragma once

#include <span>
#include <string>

#include "backend/base/ids.h"
#include "codec/result.h"

namespace lccr::tools {

/// Fails, saying what to do, unless this machine can mount through FUSE.
Status check_fuse();

/// Whether a mount has lost its daemon.
[[nodiscard]] bool is_dead(const std::string& mount_point);

/// The real path of a directory that can take a mount. Clears a dead mount that a killed daemon left there.
Result<std::string> prepare_mount_point(const std::string& path);

/// A mount inside a disk would be mixed with shards, and one above a disk would hide it from its own daemon.
Status check_apart_from_disks(const std::string& mount_point, std::span<const std::string> disks);

/// For a daemon whose connection has ended. Only the mount table tells an unmount from a connection that was
/// cut, as by `umount -f` of a busy mount. That is an error, and its dead mount point is cleared.
Status check_unmounted(const std::string& mount_point, const backend::PoolId& pool);

enum class Unmounting { kPlain, kLazy, kForced };

/// Through fusermount3, unless this is root.
Status unmount(const std::string& mount_point, Unmounting how);

}  // namespace lccr::tools
