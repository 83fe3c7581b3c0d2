#include "tests/mount/support/rot.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "tests/mount/support/files.h"

namespace lccr::e2e {

std::string largest_shard(const std::string& disk) {
  const auto size_of = [&](const std::string& name) {
    struct stat info{};
    return ::stat((disk + "/" + name).c_str(), &info) == 0 ? info.st_size : 0;
  };
  return disk + "/" + std::ranges::max(names_in(disk), {}, size_of);
}

void rot(const std::string& file, std::size_t size) {
  std::string bytes = read_whole(file);
  for (std::size_t i = 0; i < size; ++i) bytes.at((bytes.size() - size) / 2 + i) ^= '\xff';
  write_all(open_file(file, O_WRONLY), bytes);
}

void rot_beyond_repair(const std::vector<std::string>& disks) {
  for (const std::string& disk : disks) {
    const std::string shard = largest_shard(disk);
    rot(shard, read_whole(shard).size() / 3);
  }
}

}  // namespace lccr::e2e
