#include "backend/disk/rados/rados_disk.h"

#include <map>
#include <utility>

#include "backend/disk/rados/attachment.h"

namespace lccr::backend {
namespace rados {
namespace {

constexpr Duration kLeavingPatience = std::chrono::seconds(2);

class RadosDisk final : public Disk {
 public:
  explicit RadosDisk(std::shared_ptr<Site> site) : site_(std::move(site)) {}

  ~RadosDisk() override {
    switch_to(nullptr);
    if (site_->is_open()) site_->lock().prepare_to_leave();
  }

  void read_label(Done<Blob> done) override {
    when_open(std::move(done), [site = site_](Done<Blob> then) {
      if (site->lock().take_lapse()) site->workers.post([site] { site->lock().watch_again(); });
      rados::read_label(site->objects(), std::move(then));
    });
  }

  void write_label(Blob label, Done<void> done) override {
    on_worker(std::move(done),
              [label = std::move(label)](Site& site) { return rados::write_label(*site.objects(), label); });
  }

  void list(Done<std::vector<FileInfo>> done) override {
    on_worker(std::move(done), [](Site& site) { return list_files(site.objects()); });
  }

  void space(Done<DiskSpace> done) override {
    when_open(std::move(done), [site = site_](const Done<DiskSpace>& then) {
      if (site->gauge().take_turn()) site->workers.post([site] { site->measure(); });
      then(site->gauge().reading());
    });
  }

  void attach(Blob label) override { switch_to(std::make_shared<Attachment>(site_, std::move(label))); }
  void detach() override { switch_to(nullptr); }
  void rest() override {}

  [[nodiscard]] bool guarded() const override { return true; }

  void find_rival(Done<Rival> done) override {
    on_worker(std::move(done), [](Site& site) { return site.lock().find_rival(); });
  }

  void acquire(Epoch /*epoch*/, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->acquire(std::move(done));
  }

  /// This side has no cache, and that of an OSD cannot be passed.
  void read(const std::string& name, std::uint64_t offset, MutableBytes into, ReadFrom /*from*/,
            Done<std::size_t> done) override {
    if (const auto files = attachment_or_fail(done)) files->read(name, offset, into, std::move(done));
  }

  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->write(name, offset, bytes, std::move(done));
  }

  void sync(const std::string& name, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->sync(name, std::move(done));
  }

  void trim(const std::string& name, std::uint64_t size, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->trim(name, size, std::move(done));
  }

  void put(const std::string& name, Bytes bytes, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->put(name, bytes, std::move(done));
  }

  void remove(const std::string& name, Done<void> done) override {
    if (const auto files = attachment_or_fail(done)) files->remove(name, std::move(done));
  }

 private:
  /// `use` must not block, and answers `done` itself.
  template <typename T, typename Use>
  void when_open(Done<T> done, Use use) {
    if (site_->is_open()) return use(std::move(done));
    site_->workers.post([site = site_, done = std::move(done), use = std::move(use)] {
      const Status opened = site->open();
      opened ? use(done) : done(Failure(opened.error()));
    });
  }

  /// `work` blocks, and returns the answer.
  template <typename T, typename Work>
  void on_worker(Done<T> done, Work work) {
    site_->workers.post([site = site_, done = std::move(done), work = std::move(work)] {
      const Status opened = site->open();
      done(opened ? work(*site) : Result<T>(Failure(opened.error())));
    });
  }

  /// Null once `done` has been given the reason.
  template <typename T>
  std::shared_ptr<Attachment> attachment_or_fail(const Done<T>& done) const {
    std::unique_lock lock(mutex_);
    std::shared_ptr<Attachment> files = attachment_;
    lock.unlock();
    if (!files) done(fail(ENODEV, "it is not in use"));
    return files;
  }

  void switch_to(std::shared_ptr<Attachment> next) {
    const std::lock_guard lock(mutex_);
    if (attachment_) attachment_->end();
    attachment_ = std::move(next);
  }

  const std::shared_ptr<Site> site_;

  mutable std::mutex mutex_;  // guards attachment_
  std::shared_ptr<Attachment> attachment_;
};

}  // namespace
}  // namespace rados

struct RadosDisks::Clusters {
  std::mutex mutex;  // guards all below
  std::shared_ptr<rados::Self> self;
  std::map<std::pair<std::string, std::string>, std::shared_ptr<rados::Cluster>> by_conf_and_user;
};

RadosDisks::RadosDisks() : clusters_(std::make_unique<Clusters>()) {}

RadosDisks::~RadosDisks() {
  if (!clusters_->self) return;
  clusters_->by_conf_and_user.clear();
  rados::Errand::await_all(rados::kLeavingPatience);
}

Result<std::shared_ptr<Disk>> RadosDisks::at(const std::string& location) {
  RadosLocation place = LCCR_TRY(RadosLocation::parse(location));
  const std::lock_guard lock(clusters_->mutex);
  if (!clusters_->self) clusters_->self = std::make_shared<rados::Self>();
  std::shared_ptr<rados::Cluster>& cluster = clusters_->by_conf_and_user[{place.conf, place.user}];
  if (!cluster || cluster->lost()) cluster = std::make_shared<rados::Cluster>(place.conf, place.user);
  return std::make_shared<rados::RadosDisk>(
      std::make_shared<rados::Site>(std::move(place), cluster, clusters_->self));
}

}  // namespace lccr::backend
