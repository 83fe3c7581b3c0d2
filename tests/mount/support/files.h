// Files with contents that follow from a seed. A failed system call is thrown as std::system_error.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "mount-tools/system/descriptor.h"

namespace lccr::e2e {

using tools::Descriptor;

/// A longer result for the same seed begins with the shorter.
std::string random_bytes(std::uint64_t seed, std::size_t size);

enum class Durability { kCached, kSynced };

Descriptor open_file(const std::string& path, int flags);
void write_all(const Descriptor& file, std::string_view bytes);
void write_whole(const std::string& path, std::string_view bytes,
                 Durability durability = Durability::kCached);

/// Drops what the kernel has cached of the file first, so that a mount is really asked.
std::string read_whole(const std::string& path);

/// The errno that `action` throws, or 0.
int errno_of(const std::function<void()>& action);

bool exists(const std::string& path);
void make_directory(const std::string& path);
void move(const std::string& from, const std::string& to);

/// Sorted.
std::vector<std::string> names_in(const std::string& directory);

/// The name, size and time of change of all below `directory`: it differs after any write.
std::string fingerprint(const std::string& directory);

/// Blocks allocated to all below `directory`, as du counts, without the room that a disk keeps in its
/// reserve.
std::uint64_t bytes_used(const std::string& directory);

/// Files that a test has stored, to compare later.
class Tree {
 public:
  explicit Tree(std::string root) : root_(std::move(root)) {}

  /// `name` counts from the root. Makes the directories above it.
  void add(const std::string& name, std::size_t size, Durability durability = Durability::kCached);

  /// Adds `count` files of up to 16 KiB, in several directories below `directory`.
  void add_small(const std::string& directory, unsigned count);

  void remove(const std::string& name);

  [[nodiscard]] std::uint64_t bytes() const;

  /// Each file that is not as it was stored, with "wrong bytes" or the words for its errno.
  [[nodiscard]] std::map<std::string, std::string> differences() const;

 private:
  struct Contents {
    std::uint64_t seed;
    std::size_t size;
  };

  std::string root_;
  std::uint64_t next_seed_ = 1;
  std::map<std::string, Contents> files_;
};

}  // namespace lccr::e2e
