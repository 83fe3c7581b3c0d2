#include "fs/index/files.h"

#include <algorithm>

namespace lccr::fs {

struct MemoryFiles::File final : backend::ObjectReader {
  [[nodiscard]] std::uint64_t size() const override { return bytes.size(); }
  Status read(std::uint64_t offset, MutableBytes into) const override {
    std::ranges::copy(Bytes(bytes).subspan(offset, into.size()), into.begin());
    return {};
  }

  Blob bytes;
};

class MemoryFiles::Writer final : public backend::ObjectWriter {
 public:
  explicit Writer(std::shared_ptr<File> file) : file_(std::move(file)) {}

  [[nodiscard]] backend::ObjectId id() const override { return {}; }
  [[nodiscard]] std::uint64_t size() const override { return file_->size(); }
  [[nodiscard]] bool full() const override { return false; }
  Status append(std::span<const Bytes> parts) override {
    for (const Bytes part : parts) file_->bytes.insert(file_->bytes.end(), part.begin(), part.end());
    return {};
  }
  Status sync() override { return {}; }
  Status seal() override { return {}; }

 private:
  const std::shared_ptr<File> file_;
};

Result<std::unique_ptr<backend::ObjectWriter>> MemoryFiles::create(const std::string& name) {
  const std::lock_guard lock(mutex_);
  return std::make_unique<Writer>(files_[name] = std::make_shared<File>());
}

Status MemoryFiles::replace(const std::string& name, Bytes contents) {
  auto file = std::make_shared<File>();
  file->bytes.assign(contents.begin(), contents.end());
  const std::lock_guard lock(mutex_);
  files_[name] = std::move(file);
  return {};
}

Status MemoryFiles::remove(const std::string& name) {
  const std::lock_guard lock(mutex_);
  files_.erase(name);
  return {};
}

std::shared_ptr<const backend::ObjectReader> MemoryFiles::open(const std::string& name) {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(name);
  return found == files_.end() ? nullptr : found->second;
}

std::vector<std::string> MemoryFiles::names() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> names;
  names.reserve(files_.size());
  for (const auto& [name, file] : files_) names.push_back(name);
  return names;
}

bool is_lasting(std::string_view name) {
  return is_table(name) || name.starts_with("MANIFEST-") || name == "CURRENT";
}

bool is_table(std::string_view name) { return name.ends_with(".sst"); }

Result<Blob> read_whole(const backend::ObjectReader& file) {
  Blob bytes(file.size());
  LCCR_TRY(file.read(0, bytes));
  return bytes;
}

}  // namespace lccr::fs
