#pragma once

#include "fs/fuse/request.h"

namespace lccr::fs::fuse {

/// Answers READDIR or, `with_attributes`, READDIRPLUS, in at most `size` bytes.
void reply_listing(const Request& request, InodeId directory, Cookie cookie, std::size_t size,
                   bool with_attributes);

}  // namespace lccr::fs::fuse
