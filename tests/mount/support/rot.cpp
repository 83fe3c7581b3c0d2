#include "tests/mount/support/rot.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "backend/catalog/catalog_file.h"
#include "backend/catalog/label.h"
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

std::map<std::string, std::string> shards_by_object(const std::string& disk) {
  const backend::PoolId pool = backend::decode_label(bytes_of(read_whole(disk + "/label"))).value().pool;
  const std::string file = read_whole(disk + "/" + backend::kCatalogFile);
  const backend::Catalog catalog = backend::read_catalog_chain(pool, bytes_of(file)).value().replay().value();
  std::map<std::string, std::string> shards;
  for (const auto& [id, object] : catalog.objects()) shards[object->name] = object->encoding->file();
  return shards;
}

void spoil(const std::vector<std::string>& disks, const std::string& object, std::size_t size) {
  const std::string shard = "/" + shards_by_object(disks.front()).at(object);
  for (const std::string& disk : disks) {
    const std::string file = disk + shard;
    write_all(open_file(file, O_WRONLY), std::string(std::min(size, read_whole(file).size()), 'Z'));
  }
}

}  // namespace lccr::e2e
