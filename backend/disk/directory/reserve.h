// The file `reserve`, which holds blocks of a disk's filesystem until the pool needs them. Nothing is ever
// written to it, and its length means nothing. These calls block.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "backend/disk/directory/directory.h"

namespace lccr::backend {

/// What the directory at `path` holds. While that stays the same, this causes no I/O at the device.
[[nodiscard]] std::uint64_t reserved_at(const std::string& path);

/// As Disk::keep_reserve(). It stops early, with no error, where the filesystem cannot give more.
Status set_reserve(const Directory& directory, std::uint64_t size);

/// Gives at least `size` bytes back to the filesystem, or all that is left. Returns what is then
/// free or reserved, or none if there was nothing to give.
[[nodiscard]] std::optional<std::uint64_t> draw_on_reserve(const Directory& directory, std::uint64_t size);

}  // namespace lccr::backend
