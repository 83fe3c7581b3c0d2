#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>

#include "backend/disk/directory/read_file.h"
#include "backend/disk/directory/write_file.h"

namespace lccr::backend {

/// The files of one disk that are open, by name. Past its limit it closes the least recently used, but none
/// with a call in flight or an unsynced write. Of a written file that is closed it remembers the
/// size, and any failure. No call blocks. Thread-safe.
class FileCache {
 public:
  /// Rises whenever a name may have come to mean another file.
  enum class Version : std::uint64_t {};

  /// `most` counts names.
  explicit FileCache(std::size_t most) : most_(most) {}

  /// Null if it is not open, or should be opened anew.
  [[nodiscard]] std::shared_ptr<ReadFile> reader(const std::string& name);
  /// Null if it is not open. Fails if the file has.
  [[nodiscard]] Result<std::shared_ptr<WriteFile>> writer(const std::string& name);

  [[nodiscard]] Version version() const;
  /// Ignored unless `opened`, taken before the file was opened, is still the version.
  void add(const std::string& name, std::shared_ptr<ReadFile> file, Version opened);
  void add(const std::string& name, std::shared_ptr<WriteFile> file);

  /// `name` was found to lead to `inode`, or nowhere. Anything else that is open under it was deleted by
  /// someone else, and is dropped. If it had unsynced writes, the name has failed.
  void reconcile(const std::string& name, std::optional<ino_t> inode, Version opened);

  /// The file was removed or replaced. Also clears its failure.
  void forget(const std::string& name);
  /// Closes all that may be closed.
  void rest();
  /// Closes everything, and keeps nothing from now on.
  void shut();

 private:
  struct Entry {
    std::shared_ptr<ReadFile> reader;
    std::shared_ptr<WriteFile> writer;
    std::uint64_t last_use = 0;
  };
  using Entries = std::unordered_map<std::string, Entry>;

  // The caller holds mutex_.
  Entry* use(const std::string& name);
  Entry& make_room_for(const std::string& name);
  static bool closable(const Entry& entry);
  Entries::iterator close(Entries::iterator entry);

  const std::size_t most_;

  mutable std::mutex mutex_;  // guards all below; taken before a file's own
  Entries entries_;
  std::unordered_map<std::string, Error> failures_;
  std::unordered_map<std::string, std::uint64_t>
      sizes_;  // or a write would make a deleted file anew, unnoticed
  std::uint64_t uses_ = 0;
  std::uint64_t version_ = 0;
  bool shut_ = false;
};

}  // namespace lccr::backend
