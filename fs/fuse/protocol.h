// Two features of the kernel that libfuse 3.14 does not know, agreed on by looking at the messages as they
// pass:
//
// - PARALLEL_DIROPS: lookups in one directory may run at the same time.
// - HANDLE_KILLPRIV_V2: we clear the set-ID bits when told to. In return the kernel remembers that a file has
//   no privileges, and does not ask for security.capability before every write.
#pragma once

#include "fs/fuse/libfuse.h"

namespace lccr::fs::fuse {

/// For a session that is mounted and has served no request.
void extend_protocol(fuse_session* session);

/// False only if every write of mapped pages that the kernel has begun is answered.
[[nodiscard]] bool page_writes_pending(fuse_session* session);

/// The WRITE or SETATTR that this thread is serving must clear the file's set-ID bits.
[[nodiscard]] bool must_clear_set_id();

}  // namespace lccr::fs::fuse
