#include "backend/disk/system_environment.h"

#include <openssl/rand.h>
#include <sys/resource.h>

#include <algorithm>
#include <mutex>
#include <thread>
#include <utility>

#include "backend/base/log.h"
#include "backend/disk/directory/directory_disk.h"
#include "backend/disk/directory/ring.h"
#include "backend/disk/directory/workers.h"
#include "backend/disk/rados/location.h"
#include "backend/disk/rados/rados_disk.h"
#include "backend/disk/unusable_disk.h"

namespace lccr::backend {
namespace {

/// Raises the limit on descriptors as far as it goes, and says how many files each disk may keep open.
std::size_t claim_descriptors() {
  rlimit limit{};
  LCCR_CHECK(::getrlimit(RLIMIT_NOFILE, &limit) == 0);
  const rlimit raised{.rlim_cur = limit.rlim_max, .rlim_max = limit.rlim_max};
  if (::setrlimit(RLIMIT_NOFILE, &raised) == 0) limit = raised;

  constexpr std::size_t kDisks = 128;
  constexpr std::size_t kDescriptorsPerFile = 4;  // to read, two to write, and for its directory
  return std::clamp<std::size_t>(limit.rlim_cur / kDisks / kDescriptorsPerFile, 2, 256);
}

/// One core is left to the thread that hands out the work.
unsigned spare_cores() { return std::clamp(std::thread::hardware_concurrency(), 2U, 5U) - 1; }

class LinuxEnvironment final : public SystemEnvironment {
 public:
  explicit LinuxEnvironment(std::shared_ptr<Ring> ring) : ring_(std::move(ring)) {}

  [[nodiscard]] std::shared_ptr<Disk> disk_at(const std::string& location) override {
    if (!is_rados(location)) return make_directory_disk(location, ring_, most_open_files_);
    Result<std::shared_ptr<Disk>> disk = rados_disks_.at(location);
    if (disk) return std::move(*disk);
    std::call_once(warned_, [&] { report_text(Severity::kWarning, disk.error().message); });
    return make_unusable_disk(std::move(disk.error()));
  }

  [[nodiscard]] Clock& clock() override { return system_clock(); }

  void fill_random(MutableBytes bytes) override {
    LCCR_CHECK(RAND_bytes_ex(nullptr, reinterpret_cast<unsigned char*>(bytes.data()), bytes.size(), 0) == 1);
  }

  void offload(const std::function<void()>& work) override { coders_.post(work); }

  [[nodiscard]] IoEngine engine() const override { return ring_ ? IoEngine::kIoUring : IoEngine::kThreads; }

 private:
  const std::shared_ptr<Ring> ring_;
  const std::size_t most_open_files_ = claim_descriptors();
  Workers coders_{"lccrfs-code", spare_cores()};
  RadosDisks rados_disks_;
  std::once_flag warned_;
};

}  // namespace

std::string_view name_of(IoEngine engine) {
  if (engine == IoEngine::kAutomatic) return "automatic";
  return engine == IoEngine::kIoUring ? "io_uring" : "threads";
}

Status check_descriptors(std::size_t disks) {
  constexpr std::size_t kForTheProcess = 32;
  constexpr std::size_t kPerDisk = 8;  // the log, the index and the catalog, and a read
  const std::size_t needed = kForTheProcess + kPerDisk * disks;
  rlimit limit{};
  LCCR_CHECK(::getrlimit(RLIMIT_NOFILE, &limit) == 0);
  if (limit.rlim_cur >= needed) return {};
  return fail(
      EMFILE,
      "this process may have {} open files (descriptors), and a pool of {} disks needs at least {}: raise "
      "the limit with 'ulimit -n', or with LimitNOFILE= in the unit",
      limit.rlim_cur, disks, needed);
}

Result<std::unique_ptr<SystemEnvironment>> make_system_environment(const SystemOptions& options) {
  if (options.engine == IoEngine::kThreads) return std::make_unique<LinuxEnvironment>(nullptr);
  const Result<std::shared_ptr<Ring>> ring = Ring::make();
  if (!ring && options.engine == IoEngine::kIoUring) return Failure(ring.error());
  return std::make_unique<LinuxEnvironment>(ring.value_or(nullptr));
}

}  // namespace lccr::backend
