#pragma once

#include "fs/fuse/libfuse.h"

namespace lccr::fs::fuse {

/// Translates each request into a call of the volume. The session's user data is a Mount.
///
/// Left to the kernel, by having no handler: locks, permissions, create (it sends mknod), flush, and
/// copy_file_range (it reads and writes).
[[nodiscard]] fuse_lowlevel_ops operations();

}  // namespace lccr::fs::fuse
