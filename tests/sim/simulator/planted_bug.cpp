#include "tests/sim/simulator/planted_bug.h"

#include <algorithm>
#include <deque>
#include <utility>

#include "backend/catalog/quorum.h"
#include "backend/store.h"
#include "backend/store/assessment.h"
#include "fs/index/view.h"

namespace lccr::sim {
namespace {

Bug planted = Bug::kNone;

class UnflushedDisk final : public backend::Disk {
 public:
  explicit UnflushedDisk(std::shared_ptr<Disk> disk) : disk_(std::move(disk)) {}

  void sync(const std::string& name, Done<void> done) override {
    if (backend::Encoding::of_file(name)) return done({});
    disk_->sync(name, std::move(done));
  }

  void read_label(Done<Blob> done) override { disk_->read_label(std::move(done)); }
  void write_label(Blob label, Done<void> done) override {
    disk_->write_label(std::move(label), std::move(done));
  }
  void list(Done<std::vector<backend::FileInfo>> done) override { disk_->list(std::move(done)); }
  void space(Done<backend::DiskSpace> done) override { disk_->space(std::move(done)); }
  void attach(Blob label) override { disk_->attach(std::move(label)); }
  void detach() override { disk_->detach(); }
  void rest() override { disk_->rest(); }
  void acquire(backend::Epoch epoch, Done<void> done) override { disk_->acquire(epoch, std::move(done)); }
  void read(const std::string& name, std::uint64_t offset, MutableBytes into, backend::ReadFrom from,
            Done<std::size_t> done) override {
    disk_->read(name, offset, into, from, std::move(done));
  }
  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) override {
    disk_->write(name, offset, bytes, std::move(done));
  }
  void trim(const std::string& name, std::uint64_t size, Done<void> done) override {
    disk_->trim(name, size, std::move(done));
  }
  void put(const std::string& name, Bytes bytes, Done<void> done) override {
    disk_->put(name, bytes, std::move(done));
  }
  void remove(const std::string& name, Done<void> done) override { disk_->remove(name, std::move(done)); }

 private:
  const std::shared_ptr<Disk> disk_;
};

class UnflushedEnvironment final : public backend::Environment {
 public:
  explicit UnflushedEnvironment(Environment& inner) : inner_(inner) {}

  std::shared_ptr<backend::Disk> disk_at(const std::string& location) override {
    return std::make_shared<UnflushedDisk>(inner_.disk_at(location));
  }
  Clock& clock() override { return inner_.clock(); }
  void fill_random(MutableBytes bytes) override { inner_.fill_random(bytes); }

 private:
  Environment& inner_;
};

}  // namespace

void plant(Bug bug) { planted = bug; }

// CMakeLists.txt gives the symbols. If a signature changes, the link fails.
using OpenedStore = Result<std::unique_ptr<backend::Store>>;
using Copies = std::span<const backend::CatalogCopy>;
OpenedStore real_open(backend::Environment& environment,
                      const backend::StoreOptions& options) __asm__("__real_" OPEN_SYMBOL);
OpenedStore wrapped_open(backend::Environment& environment,
                         const backend::StoreOptions& options) __asm__("__wrap_" OPEN_SYMBOL);
std::uint32_t real_crc32c(Bytes bytes, std::uint32_t before) __asm__("__real_" CRC32C_SYMBOL);
std::uint32_t wrapped_crc32c(Bytes bytes, std::uint32_t before) __asm__("__wrap_" CRC32C_SYMBOL);
Result<backend::Verdict> real_choose(Copies copies) __asm__("__real_" CHOOSE_SYMBOL);
Result<backend::Verdict> wrapped_choose(Copies copies) __asm__("__wrap_" CHOOSE_SYMBOL);
backend::Health real_assess(const backend::Context& context,
                            const backend::Objects& objects) __asm__("__real_" ASSESS_SYMBOL);
backend::Health wrapped_assess(const backend::Context& context,
                               const backend::Objects& objects) __asm__("__wrap_" ASSESS_SYMBOL);

OpenedStore wrapped_open(backend::Environment& environment, const backend::StoreOptions& options) {
  static std::deque<UnflushedEnvironment> environments;  // each outlives its store
  return real_open(planted == Bug::kSkippedFlush ? environments.emplace_back(environment) : environment,
                   options);
}

std::uint32_t wrapped_crc32c(Bytes bytes, std::uint32_t before) {
  // Not zero, which would also make a valid block of every hole: a louder bug than the one meant.
  return planted == Bug::kSkippedChecksum ? 1 : real_crc32c(bytes, before);
}

Result<backend::Verdict> wrapped_choose(Copies copies) {
  backend::Verdict verdict = LCCR_TRY(real_choose(copies));
  if (planted == Bug::kStaleCatalog) {
    const auto oldest = std::ranges::min_element(copies, {}, &backend::CatalogCopy::head);
    verdict.newest = static_cast<std::size_t>(oldest - copies.begin());
  }
  return verdict;
}

backend::Health wrapped_assess(const backend::Context& context, const backend::Objects& objects) {
  backend::Health health = real_assess(context, objects);
  if (planted == Bug::kRosyStatus && health.state == backend::PoolState::kDegraded)
    health.state = backend::PoolState::kHealthy;
  return health;
}

using Entries = Result<std::vector<fs::DirectoryEntry>>;
using Extents = Result<std::vector<fs::Extent>>;
Entries real_list(const fs::View* view, fs::InodeId id, fs::Cookie after,
                  std::size_t most) __asm__("__real_" LIST_SYMBOL);
Entries wrapped_list(const fs::View* view, fs::InodeId id, fs::Cookie after,
                     std::size_t most) __asm__("__wrap_" LIST_SYMBOL);
Extents real_extents(const fs::View* view, fs::InodeId id, std::uint64_t from, std::uint64_t to,
                     std::size_t most) __asm__("__real_" EXTENTS_SYMBOL);
Extents wrapped_extents(const fs::View* view, fs::InodeId id, std::uint64_t from, std::uint64_t to,
                        std::size_t most) __asm__("__wrap_" EXTENTS_SYMBOL);

Entries wrapped_list(const fs::View* view, fs::InodeId id, fs::Cookie after, std::size_t most) {
  Entries entries = real_list(view, id, after, most);
  return entries || planted != Bug::kSkippedTable ? entries : Entries(tl::in_place);
}

Extents wrapped_extents(const fs::View* view, fs::InodeId id, std::uint64_t from, std::uint64_t to,
                        std::size_t most) {
  Extents extents = real_extents(view, id, from, to, most);
  return extents || planted != Bug::kSkippedTable ? extents : Extents(tl::in_place);
}

}  // namespace lccr::sim
