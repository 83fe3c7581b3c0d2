#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <string>

#include "backend/disk/directory/directory.h"
#include "backend/disk/directory/engine.h"
#include "backend/disk/directory/file_cache.h"

namespace lccr::backend {

/// What a directory disk's calls share, and keep alive while they hang.
struct Site {
  Site(std::string location, std::shared_ptr<Ring> ring)
      : path(std::move(location)), engine(std::move(ring)) {}

  const std::string path;
  Engine engine;
  /// Held while a name is made, replaced or removed, and the cache is told. Only Engine::change takes it.
  std::mutex naming;
  std::atomic<std::uint64_t> room_at_most = UINT64_MAX;  ///< as in Disk
  std::atomic<std::uint64_t> draws = 0;                  ///< on the reserve
};

/// The files of a directory from one Disk::attach() to the next, with the calls that Disk has for them.
///
/// It holds no descriptor of the directory. Each file is opened, made or removed by going to the path
/// anew and reading the label there, so nothing goes into an empty mount point or a tree that is being
/// deleted. No call blocks. Thread-safe.
class Attachment : public std::enable_shared_from_this<Attachment> {
 public:
  Attachment(std::shared_ptr<Site> site, Blob label, std::size_t most_open_files);

  void check(Disk::Done<void> done);
  void read(const std::string& name, std::uint64_t offset, MutableBytes into, Disk::Done<std::size_t> done);
  void read_device(const std::string& name, std::uint64_t offset, MutableBytes into,
                   Disk::Done<std::size_t> done);
  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Disk::Done<void> done);
  void sync(const std::string& name, Disk::Done<void> done);
  void trim(const std::string& name, std::uint64_t size, Disk::Done<void> done);
  void put(const std::string& name, Bytes bytes, Disk::Done<void> done);
  void remove(const std::string& name, Disk::Done<void> done);
  void keep_reserve(std::uint64_t size, Disk::Done<void> done);

  void rest() { cache_.rest(); }
  /// Calls that have not yet opened their file fail with ENODEV.
  void end();

 private:
  enum class IfAbsent { kFail, kCreate };

  template <typename Use>
  void with_writer(const std::string& name, IfAbsent if_absent, Disk::Done<void> done, Use use);

  /// Runs `attempt` until it finds the `size` bytes that it needs, or the reserve is used up.
  template <typename Attempt>
  void with_reserve(std::uint64_t size, Disk::Done<void> done, const Attempt& attempt);

  // These block.
  [[nodiscard]] Result<Directory> enter() const;
  Result<RegularFile> open_to_read(const std::string& name, int flags);
  Result<std::shared_ptr<ReadFile>> open_reader(const std::string& name);
  Result<std::shared_ptr<WriteFile>> open_writer(const std::string& name, IfAbsent if_absent);
  Result<std::size_t> read_device_now(const std::string& name, std::uint64_t offset, MutableBytes into);
  Status put_now(const std::string& name, Bytes bytes);
  Status remove_now(const std::string& name);
  bool draw_now(std::uint64_t size);

  [[nodiscard]] std::shared_ptr<Engine> engine() const { return {site_, &site_->engine}; }

  const std::shared_ptr<Site> site_;
  const Blob label_;
  FileCache cache_;
  std::atomic<bool> ended_ = false;
};

}  // namespace lccr::backend
