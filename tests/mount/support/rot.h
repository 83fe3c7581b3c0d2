// Harm done to a disk behind the pool's back.
#pragma once

#include <cstddef>
#include <string>

namespace lccr::e2e {

/// The path of the largest file on a disk: a shard of the log, once some data is stored.
std::string largest_shard(const std::string& disk);

/// Inverts `size` bytes in the middle of a file.
void rot(const std::string& file, std::size_t size);

}  // namespace lccr::e2e
