#pragma once

#include "mount-tools/system/mount_table.h"

namespace lccr::tools {

/// Lists a mount in libmount's own table, if this user may. For a mount that is not listed there, umount(8)
/// asks statfs for the type, hears only "fuse", and so never runs umount.fuse.lccrfs.
void list_in_utab(const MountEntry& mount);

}  // namespace lccr::tools
