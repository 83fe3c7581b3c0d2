#include "backend/disk/directory/directory_disk.h"

#include <mutex>
#include <utility>

#include "backend/disk/directory/attachment.h"
#include "backend/disk/directory/backing.h"
#include "backend/disk/directory/directory_lock.h"
#include "backend/disk/directory/label_watch.h"

namespace lccr::backend {
namespace {

Status write_label_at(Site& site, Bytes label) {
  const std::lock_guard lock(site.naming);
  const Directory directory = LCCR_TRY(Directory::open(site.path));
  LCCR_TRY(directory.replace_file(kLabelName, label));
  return directory.sync();
}

Result<std::vector<FileInfo>> list_at(const std::string& path) {
  const Directory directory = LCCR_TRY(Directory::open(path));
  return directory.list();
}

class DirectoryDisk final : public Disk {
 public:
  DirectoryDisk(std::string path, std::shared_ptr<Ring> ring, std::size_t most_open_files)
      : site_(std::make_shared<Site>(std::move(path), std::move(ring))),
        watch_(std::make_shared<LabelWatch>(site_->path)),
        gauge_(std::make_shared<SpaceGauge>(site_->path)),
        lock_(std::make_shared<DirectoryLock>(site_)),
        most_open_files_(most_open_files) {}

  ~DirectoryDisk() override {
    switch_to(nullptr);
    lock_->unlock();
  }

  void read_label(Done<Blob> done) override {
    site_->engine.look([watch = watch_, done = std::move(done)] { done(watch->read()); });
  }

  void write_label(Blob label, Done<void> done) override {
    site_->engine.change([site = site_, label = std::move(label), done = std::move(done)] {
      done(write_label_at(*site, label));
    });
  }

  void list(Done<std::vector<FileInfo>> done) override {
    site_->engine.fetch([site = site_, done = std::move(done)] { done(list_at(site->path)); });
  }

  void space(Done<DiskSpace> done) override {
    site_->engine.look([site = site_, gauge = gauge_, done = std::move(done)] {
      const Result<DiskSpace> space = gauge->read();
      if (space) site->room_at_most = space->free + space->reserved;
      done(space);
    });
  }

  [[nodiscard]] std::uint64_t room_at_most() const override { return site_->room_at_most; }

  void attach(Blob label) override {
    switch_to(std::make_shared<Attachment>(site_, std::move(label), most_open_files_));
  }

  void detach() override { switch_to(nullptr); }

  void rest() override {
    if (const auto files = attachment()) files->rest();
  }

  void lock(LockMode mode, Done<LockReach> done) override { lock_->lock(mode, std::move(done)); }
  void unlock() override { lock_->unlock(); }
  void peek(const std::string& name, Done<FileHead> done) override { lock_->peek(name, std::move(done)); }

  /// A directory can shut nobody out. Its lock and its promise keep writers apart.
  void acquire(Epoch /*epoch*/, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->check(std::move(done));
  }

  void read(const std::string& name, std::uint64_t offset, MutableBytes into, ReadFrom from,
            Done<std::size_t> done) override {
    const auto files = attachment_for(name, done);
    if (!files) return;
    if (from == ReadFrom::kDevice) return files->read_device(name, offset, into, std::move(done));
    files->read(name, offset, into, std::move(done));
  }

  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) override {
    if (const auto files = attachment_for(name, done)) files->write(name, offset, bytes, std::move(done));
  }

  void sync(const std::string& name, Done<void> done) override {
    if (const auto files = attachment_for(name, done)) files->sync(name, std::move(done));
  }

  void trim(const std::string& name, std::uint64_t size, Done<void> done) override {
    if (const auto files = attachment_for(name, done)) files->trim(name, size, std::move(done));
  }

  void put(const std::string& name, Bytes bytes, Done<void> done) override {
    if (const auto files = attachment_for(name, done)) files->put(name, bytes, std::move(done));
  }

  void remove(const std::string& name, Done<void> done) override {
    if (const auto files = attachment_for(name, done)) files->remove(name, std::move(done));
  }

  void keep_reserve(std::uint64_t size, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->keep_reserve(size, std::move(done));
  }

 private:
  std::shared_ptr<Attachment> attachment() const {
    const std::lock_guard lock(mutex_);
    return attachment_;
  }

  /// Null once `done` has been given the reason.
  template <typename T>
  std::shared_ptr<Attachment> attachment_or_fail(const Done<T>& done) const {
    auto files = attachment();
    if (!files) done(fail(ENODEV, "{} is not in use", site_->path));
    return files;
  }

  /// Likewise. No name may lead out of the directory, or to the label.
  template <typename T>
  std::shared_ptr<Attachment> attachment_for(const std::string& name, const Done<T>& done) const {
    const bool plain = !name.empty() && name != "." && name != ".." && name != kLabelName &&
                       name.find('/') == std::string::npos && name.find('\0') == std::string::npos;
    if (plain) return attachment_or_fail(done);
    done(fail(EINVAL, "'{}' cannot be the name of a file on {}", name, site_->path));
    return nullptr;
  }

  void switch_to(std::shared_ptr<Attachment> next) {
    std::unique_lock lock(mutex_);
    const std::shared_ptr<Attachment> old = std::exchange(attachment_, std::move(next));
    lock.unlock();
    if (old) old->end();
  }

  const std::shared_ptr<Site> site_;
  const std::shared_ptr<LabelWatch> watch_;
  const std::shared_ptr<SpaceGauge> gauge_;
  const std::shared_ptr<DirectoryLock> lock_;
  const std::size_t most_open_files_;

  mutable std::mutex mutex_;  // guards attachment_
  std::shared_ptr<Attachment> attachment_;
};

}  // namespace

std::shared_ptr<Disk> make_directory_disk(std::string path, std::shared_ptr<Ring> ring,
                                          std::size_t most_open_files) {
  return std::make_shared<DirectoryDisk>(std::move(path), std::move(ring), most_open_files);
}

}  // namespace lccr::backend
