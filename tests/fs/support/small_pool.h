#pragma once

#include "backend/base/log.h"
#include "backend/crypto/encrypted_store.h"
#include "backend/store.h"
#include "tests/fs/support/volume_test.h"
#include "tests/sim/sim_environment.h"

namespace lccr::fs {

/// A volume on the real store, on four simulated disks.
struct SmallPool {
  explicit SmallPool(bool with_key, std::uint64_t disk_size = kGiB)
      : encrypted(with_key), disks(machine.add_groups(1, 4, disk_size).front()) {
    silence_reports();
  }

  backend::PoolId create() {
    const std::vector<unsigned> sizes{4};
    const std::vector<std::vector<std::string>> groups{disks};
    const backend::PoolId id = must(
        backend::create_pool(machine, must(codec::fit(must(codec::parse_spec("msr:2+2")), sizes)), groups));
    open_store();
    must(open_volume({.create = true}));
    return id;
  }
  void open_store() {
    shut();
    store = must(
        backend::Store::open(machine, {.locations = disks, .cell_size = 4096, .object_size = 128 * kKiB}));
    if (encrypted)
      decrypted = std::make_unique<backend::EncryptedStore>(*store, machine, backend::SecretKey{});
  }
  Status open_volume(VolumeOptions options = {}) {
    options.table_size = 2 * kKiB;
    options.deterministic = true;
    volume = nullptr;
    volume = LCCR_TRY(Volume::open(objects(), machine.clock(), options));
    return {};
  }
  void shut() {
    machine.kill_process();
    volume = nullptr;
    decrypted = nullptr;
    store = nullptr;
    machine.restart();
  }
  void pass_time() {
    for (int beat = 0; beat < 12; ++beat) {
      machine.clock().advance(250ms);
      store->poll();
      must(store->maintain({}));
      must(volume->tick());
      while (must(volume->maintain())) {
      }
    }
  }
  void copy_disks_from(SmallPool& other) {
    for (const std::string& disk : disks) machine.device(disk).copy_from(other.machine.device(disk));
  }
  backend::ObjectStore& objects() const {
    return encrypted ? *decrypted : static_cast<backend::ObjectStore&>(*store);
  }

  const bool encrypted;
  sim::SimEnvironment machine{1};
  const std::vector<std::string> disks;
  std::unique_ptr<backend::Store> store;
  std::unique_ptr<backend::EncryptedStore> decrypted;
  std::unique_ptr<Volume> volume;
};

}  // namespace lccr::fs
