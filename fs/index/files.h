#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "backend/object_store.h"

namespace lccr::fs {

/// Where the files of the index's database lie: one flat directory. Thread-safe.
class IndexFiles {
 public:
  virtual ~IndexFiles() = default;

  /// In place of any file of that name.
  virtual Result<std::unique_ptr<backend::ObjectWriter>> create(const std::string& name) = 0;
  /// Atomic: a crash leaves the old contents or the new.
  virtual Status replace(const std::string& name, Bytes contents) = 0;
  virtual Status remove(const std::string& name) = 0;

  /// Null if there is none.
  [[nodiscard]] virtual std::shared_ptr<const backend::ObjectReader> open(const std::string& name) = 0;
  [[nodiscard]] virtual std::vector<std::string> names() const = 0;

  virtual Status check_writable() const = 0;
  /// Some of their bytes are lost for good.
  [[nodiscard]] virtual bool lost() const = 0;
};

/// Files in memory. Each is read only once its writer is done with it.
class MemoryFiles final : public IndexFiles {
 public:
  Result<std::unique_ptr<backend::ObjectWriter>> create(const std::string& name) override;
  Status replace(const std::string& name, Bytes contents) override;
  Status remove(const std::string& name) override;
  [[nodiscard]] std::shared_ptr<const backend::ObjectReader> open(const std::string& name) override;
  [[nodiscard]] std::vector<std::string> names() const override;
  Status check_writable() const override { return {}; }
  [[nodiscard]] bool lost() const override { return false; }

 private:
  struct File;
  class Writer;

  mutable std::mutex mutex_;  // guards files_
  std::map<std::string, std::shared_ptr<File>> files_;
};

/// Whether a database needs a file of this name to be opened again.
[[nodiscard]] bool is_lasting(std::string_view name);
[[nodiscard]] bool is_table(std::string_view name);

Result<Blob> read_whole(const backend::ObjectReader& file);

}  // namespace lccr::fs
