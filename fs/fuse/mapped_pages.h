// A store into a shared mapping stays in the kernel's page until that is written back, and the daemon hears
// nothing of it. These calls are for the moments when the daemon must know.
#pragma once

#include <string>

#include "fs/fuse/request.h"

namespace lccr::fs::fuse {

/// Returns once the volume has every page that was dirty at the call, or says why it has not. Other threads
/// must be serving requests.
Status collect_mapped_pages(Mount& mount, const std::string& mount_point);

}  // namespace lccr::fs::fuse
