#include "tests/mount/support/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <random>

#include "tests/mount/support/process.h"

namespace lccr::e2e {
namespace {

std::map<std::string, struct stat> walk(const std::string& directory) {
  std::map<std::string, struct stat> found;
  must(::lstat(directory.c_str(), &found[directory]), directory);
  for (const auto& entry : std::filesystem::recursive_directory_iterator(directory)) {
    struct stat info{};
    if (::lstat(entry.path().c_str(), &info) == 0) {
      found[entry.path()] = info;  // a daemon may have removed it
    }
  }
  return found;
}

/// Short only at the end of the file.
std::string read_up_to(const Descriptor& file, std::size_t most) {
  std::string bytes(most, '\0');
  std::size_t size = 0;
  for (long count = 1; count > 0 && size < most; size += static_cast<std::size_t>(count)) {
    count = must(::read(file.get(), bytes.data() + size, most - size), "read");
  }
  bytes.resize(size);
  return bytes;
}

Descriptor open_uncached(const std::string& path) {
  Descriptor file = open_file(path, O_RDONLY);
  ::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
  return file;
}

void finish_writing(const Descriptor& file, const std::string& path, Durability durability) {
  if (durability == Durability::kSynced) must(::fsync(file.get()), "fsync " + path);
  must(::close(::dup(file.get())), "close " + path);  // where a late error shows
}

/// A file of a Tree is made piece by piece, so that it may be larger than memory.
constexpr std::size_t kPieceSize = 1 << 20;

std::string piece_at(std::uint64_t seed, std::size_t offset, std::size_t file_size) {
  return random_bytes((seed << 32) + offset / kPieceSize, std::min(kPieceSize, file_size - offset));
}

}  // namespace

std::string random_bytes(std::uint64_t seed, std::size_t size) {
  std::mt19937_64 random(seed);
  std::string bytes(size + sizeof(std::uint64_t), '\0');
  for (std::size_t at = 0; at < size; at += sizeof(std::uint64_t)) {
    const std::uint64_t word = random();
    std::memcpy(bytes.data() + at, &word, sizeof word);
  }
  bytes.resize(size);
  return bytes;
}

Descriptor open_file(const std::string& path, int flags) {
  return Descriptor(static_cast<int>(must(::open(path.c_str(), flags | O_CLOEXEC, 0644), "open " + path)));
}

void write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    bytes.remove_prefix(
        static_cast<std::size_t>(must(::write(file.get(), bytes.data(), bytes.size()), "write")));
  }
}

void write_whole(const std::string& path, std::string_view bytes, Durability durability) {
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
  write_all(file, bytes);
  finish_writing(file, path, durability);
}

std::string read_whole(const std::string& path) {
  const Descriptor file = open_uncached(path);
  std::string bytes;
  for (std::string more; !(more = read_up_to(file, 65536)).empty();) bytes += more;
  return bytes;
}

int errno_of(const std::function<void()>& action) {
  try {
    action();
    return 0;
  } catch (const std::system_error& error) {
    return error.code().value();
  }
}

bool exists(const std::string& path) { return std::filesystem::exists(path); }

void make_directory(const std::string& path) { std::filesystem::create_directories(path); }

void move(const std::string& from, const std::string& to) { std::filesystem::rename(from, to); }

std::vector<std::string> names_in(const std::string& directory) {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(directory)) {
    names.push_back(entry.path().filename());
  }
  std::ranges::sort(names);
  return names;
}

std::string fingerprint(const std::string& directory) {
  std::string text;
  for (const auto& [path, info] : walk(directory)) {
    text += fmt::format("{} {} {}.{}\n", path, info.st_size, info.st_ctim.tv_sec, info.st_ctim.tv_nsec);
  }
  return text;
}

std::uint64_t bytes_used(const std::string& directory) {
  std::uint64_t bytes = 0;
  for (const auto& [path, info] : walk(directory)) {
    if (!path.ends_with("/reserve")) bytes += static_cast<std::uint64_t>(info.st_blocks) * S_BLKSIZE;
  }
  return bytes;
}

void Tree::add(const std::string& name, std::size_t size, Durability durability) {
  const std::filesystem::path path = root_ + "/" + name;
  make_directory(path.parent_path());
  const Contents contents{.seed = next_seed_++, .size = size};
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
  for (std::size_t at = 0; at < size; at += kPieceSize) write_all(file, piece_at(contents.seed, at, size));
  finish_writing(file, path, durability);
  files_[name] = contents;
}

void Tree::add_small(const std::string& directory, unsigned count) {
  for (unsigned i = 0; i < count; ++i) add(fmt::format("{}/{}/{}", directory, i % 7, i), i * 7919U % 16384);
}

void Tree::remove(const std::string& name) {
  must(::unlink((root_ + "/" + name).c_str()), "unlink " + name);
  files_.erase(name);
}

std::uint64_t Tree::bytes() const {
  std::uint64_t total = 0;
  for (const auto& [name, contents] : files_) total += contents.size;
  return total;
}

std::map<std::string, std::string> Tree::differences() const {
  std::map<std::string, std::string> found;
  for (const auto& [name, contents] : files_) {
    try {
      const Descriptor file = open_uncached(root_ + "/" + name);
      for (std::size_t at = 0; at < contents.size; at += kPieceSize) {
        const std::string piece = piece_at(contents.seed, at, contents.size);
        if (read_up_to(file, piece.size()) != piece) found[name] = "wrong bytes";
      }
      if (!read_up_to(file, 1).empty()) found[name] = "wrong bytes";
    } catch (const std::system_error& error) {
      found[name] = error.code().message();
    }
  }
  return found;
}

}  // namespace lccr::e2e
