#pragma once

#include <future>
#include <mutex>

#include "backend/crypto/encrypted_store.h"
#include "backend/store.h"
#include "fs/volume.h"
#include "mount-tools/reports/reports.h"

namespace lccr::tools {

/// Turns the store's lost bytes into the paths of files. That reads the index, which may take long.
/// Thread-safe.
class DamageFinder {
 public:
  /// Without a mounted `volume`, each search opens one to read, unless that takes a key. `decrypted` is what
  /// an encrypted volume lies on. All must outlive the finder.
  DamageFinder(backend::Store& store, const backend::EncryptedStore* decrypted, fs::Volume* volume)
      : store_(store), decrypted_(decrypted), volume_(volume) {}

  /// Takes as long as it needs.
  [[nodiscard]] Losses find() const;

  /// Gives up waiting after `patience`. The search goes on, for the next call.
  [[nodiscard]] Losses find_within(Duration patience);

 private:
  /// No I/O.
  [[nodiscard]] bool all_is_well() const;

  backend::Store& store_;
  const backend::EncryptedStore* const decrypted_;
  fs::Volume* const volume_;

  std::mutex mutex_;  // guards what follows; never held while waiting
  Losses last_;
  std::shared_future<Losses> search_;
};

}  // namespace lccr::tools
