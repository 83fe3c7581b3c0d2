#pragma once

#include <memory>
#include <string>

#include "backend/disk/disk.h"

namespace lccr::backend {

class Ring;

/// The disk that is the directory at `path`: a file named `label`, and private files beside it.
///
/// With a null `ring`, the disk's own threads do all of its I/O. It keeps up to `most_open_files` open,
/// and more only while more have unsynced writes.
[[nodiscard]] std::shared_ptr<Disk> make_directory_disk(std::string path, std::shared_ptr<Ring> ring,
                                                        std::size_t most_open_files);

}  // namespace lccr::backend
