#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "backend/disk/disk.h"
#include "tests/sim/sim_device.h"

namespace lccr::sim {

class SimEnvironment;

/// One process's view of whatever device is plugged in at a location. Calls end before they return, unless
/// the device is hung or slow. Once its process has died, every call fails and has no effect.
class SimDisk final : public backend::Disk, public std::enable_shared_from_this<SimDisk> {
 public:
  SimDisk(SimEnvironment& environment, std::string location, std::uint64_t process);
  ~SimDisk() override { SimDisk::unlock(); }

  void read_label(Done<Blob> done) override;
  void write_label(Blob label, Done<void> done) override;
  void list(Done<std::vector<backend::FileInfo>> done) override;
  void space(Done<backend::DiskSpace> done) override;

  void attach(Blob label) override;
  void detach() override;
  void rest() override {}

  void lock(backend::LockMode mode, Done<backend::LockReach> done) override;
  void unlock() override;
  void peek(const std::string& name, Done<backend::FileHead> done) override;

  void acquire(backend::Epoch epoch, Done<void> done) override;
  void read(const std::string& name, std::uint64_t offset, MutableBytes into, backend::ReadFrom from,
            Done<std::size_t> done) override;
  void write(const std::string& name, std::uint64_t offset, Bytes bytes, Done<void> done) override;
  void sync(const std::string& name, Done<void> done) override;
  void trim(const std::string& name, std::uint64_t size, Done<void> done) override;
  void put(const std::string& name, Bytes bytes, Done<void> done) override;
  void remove(const std::string& name, Done<void> done) override;

 private:
  enum class Needs { kLocation, kLabel };
  enum class Effect { kLooks, kChanges };

  /// A file with unsynced writes, or one that has failed.
  struct OpenFile {
    std::uint64_t boots = 0;  ///< of the device when it was written: a later boot has lost the writes
    bool failed = false;
  };
  using OpenFiles = std::map<std::string, OpenFile>;

  /// Finds the device now, and runs `work` on it when the device gets round to it.
  template <typename T, typename Work>
  void call(Needs needs, Effect effect, Done<T> done, Work work);
  template <typename Work>
  auto perform(SimDevice& device, Effect effect, OpenFiles& open, Work& work) -> decltype(work(device, open));
  Result<SimDevice*> find_device(Needs needs) const;

  SimEnvironment& environment_;
  const std::string location_;
  const std::uint64_t process_;

  // Guarded by the environment's lock.
  std::optional<Blob> label_;
  std::shared_ptr<OpenFiles> open_ =
      std::make_shared<OpenFiles>();  // a late call keeps the one it began with
};

}  // namespace lccr::sim
