// A store into a shared mapping stays in the kernel's page until that is written back, and the daemon hears
// nothing of it. These calls are for the moments when the daemon must know.
#pragma once

#include <string>

#include "fs/fuse/request.h"

namespace lccr::fs::fuse {

/// Returns once the volume has every page that was dirty at the call, or says why it has not. Other threads
/// must be serving requests.
Status collect_mapped_pages(Mount& mount, const std::string& mount_point);

/// As Volume::seek, but a hole is one only after the kernel has written back its pages there. If that takes
/// too long the hole counts as data, which lseek(2) allows.
Result<std::uint64_t> seek_with_mapped_pages(Mount& mount, InodeId id, std::uint64_t offset, Seek what);

}  // namespace lccr::fs::fuse
