// Features of the kernel that libfuse 3.14 does not know, agreed on by looking at the messages as they
// pass:
//
// - PARALLEL_DIROPS: lookups in one directory may run at the same time.
// - HANDLE_KILLPRIV_V2: we clear the set-ID bits when told to. In return the kernel remembers that a file has
//   no privileges, and does not ask for security.capability before every write.
// - DIRECT_IO_ALLOW_MMAP: a file whose reads bypass the cache can still be mapped.
#pragma once

#include "fs/fuse/libfuse.h"

namespace lccr::fs::fuse {

/// For a session that is mounted and has served no request.
void extend_protocol(fuse_session* session);

[[nodiscard]] bool can_map_uncached_files();

/// False only if every write of mapped pages that the kernel has begun is answered.
[[nodiscard]] bool page_writes_pending(fuse_session* session);

/// The WRITE or SETATTR that this thread is serving must clear the file's set-ID bits.
[[nodiscard]] bool must_clear_set_id();
/// The SETATTR that this thread is serving names no attribute.
[[nodiscard]] bool sets_nothing();

}  // namespace lccr::fs::fuse
