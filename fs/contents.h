// Reading the contents of files. Both calls take the journal's lock only to look at the index.
#pragma once

#include "fs/journal.h"

namespace lccr::fs {

/// As Volume::read.
Result<std::size_t> read_contents(const backend::ObjectStore& store, const Journal& journal, InodeId id,
                                  std::uint64_t offset, MutableBytes into);

/// As lseek(2) with SEEK_DATA or SEEK_HOLE.
Result<std::uint64_t> seek_contents(const Journal& journal, InodeId id, std::uint64_t offset, Seek what);

}  // namespace lccr::fs
