// Harm done to a disk behind the pool's back.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace lccr::e2e {

/// The path of the largest file on a disk: a shard of the log, once some data is stored.
std::string largest_shard(const std::string& disk);

/// Inverts `size` bytes in the middle of a file.
void rot(const std::string& file, std::size_t size);

/// Inverts the middle third of each disk's largest shard: more than any code can mend.
void rot_beyond_repair(const std::vector<std::string>& disks);

/// The file that holds each object's shard, by the object's name, as one disk's catalog has it.
std::map<std::string, std::string> shards_by_object(const std::string& disk);
/// Overwrites the first `size` bytes of an object's shard on each of `disks`, or as many as it has.
void spoil(const std::vector<std::string>& disks, const std::string& object, std::size_t size = SIZE_MAX);

}  // namespace lccr::e2e
