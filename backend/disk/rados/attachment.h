#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>

#include "backend/disk/rados/file_table.h"
#include "backend/disk/rados/site.h"

namespace lccr::backend::rados {

/// The files of a namespace from one Disk::attach() to the next, with the calls that Disk has for them. No
/// call blocks. Thread-safe.
///
/// It remembers layouts, so a read or a write is one round trip, with any number in flight. The first call on
/// a file, and a write that begins a new piece, go to the file table first.
class Attachment : public std::enable_shared_from_this<Attachment> {
 public:
  Attachment(std::shared_ptr<Site> site, Blob label) : site_(std::move(site)), label_(std::move(label)) {}

  void acquire(Disk::Done<void> done);
  void read(const std::string& name, std::uint64_t offset, MutableBytes into, Disk::Done<std::size_t> done);
  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Disk::Done<void> done);
  void sync(const std::string& name, Disk::Done<void> done);
  void trim(const std::string& name, std::uint64_t size, Disk::Done<void> done);
  void put(const std::string& name, Bytes bytes, Disk::Done<void> done);
  void remove(const std::string& name, Disk::Done<void> done);

  /// Calls that have not yet begun fail with ENODEV.
  void end() { ended_ = true; }

 private:
  /// Runs `work`, which blocks, with the site open and the layout of `name` to itself. If `work` fails,
  /// `done` is told, and otherwise `work` must see to that.
  template <typename T, typename Work>
  void post(const std::string& name, Disk::Done<T> done, Work work);

  void read_with(const std::string& name, const Layout& layout, std::uint64_t offset, MutableBytes into,
                 Disk::Done<std::size_t> done);
  void read_by_size(const std::string& name, std::uint64_t offset, MutableBytes into,
                    Disk::Done<std::size_t> done);

  // These block, and are for the work of post().
  Result<Layout> load(const std::string& name);
  Result<Layout> load_existing(const std::string& name);
  Status store(const std::string& name, const Layout& layout);
  Result<Layout> make_room(const std::string& name, std::uint64_t size);
  Status put_now(const std::string& name, Bytes bytes);
  Status remove_now(const std::string& name);

  [[nodiscard]] std::optional<Layout> known(const std::string& name) const;
  /// Forgets a layout with no pieces.
  void remember(const std::string& name, const Layout& layout);

  [[nodiscard]] FileTable table() const { return {site_->objects(), label_}; }
  [[nodiscard]] File file(const std::string& name, const Layout& layout) const {
    return {site_->objects(), name, layout};
  }

  const std::shared_ptr<Site> site_;
  const Blob label_;
  std::atomic<bool> ended_ = false;
  std::array<std::mutex, 64> turns_;  // by the hash of a name; taken before mutex_

  mutable std::mutex mutex_;  // guards layouts_
  std::unordered_map<std::string, Layout> layouts_;
};

}  // namespace lccr::backend::rados
