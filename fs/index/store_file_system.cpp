#include "fs/index/store_file_system.h"

#include <rocksdb/file_system.h>

#include <algorithm>
#include <array>
#include <map>
#include <mutex>

namespace lccr::fs {
namespace {

using backend::ObjectReader;
using backend::ObjectWriter;
using rocksdb::FileOptions;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;
using Debug = rocksdb::IODebugContext*;

thread_local std::uint64_t failed_reads = 0;

/// Marked as data loss, an error makes RocksDB stop its background work at once. Any other kind it would
/// retry for ever on threads of its own, with our caller waiting. Database recovers by reopening.
template <typename T>
IOStatus translate(const Result<T>& result) {
  if (result) return IOStatus::OK();
  IOStatus status = IOStatus::IOError(result.error().message);
  status.SetDataLoss(true);
  return status;
}

std::string file_name(const std::string& path) { return path.substr(path.rfind('/') + 1); }
std::string object_name(const std::string& path) { return std::string(kIndexPrefix) + file_name(path); }

bool is_stored(const std::string& path) {
  const std::string name = file_name(path);
  return name.ends_with(".sst") || name.starts_with("MANIFEST-") || name == "CURRENT";
}

/// A file that stays in memory. RocksDB uses each from one thread at a time.
struct Scratch final : ObjectReader {
  [[nodiscard]] std::uint64_t size() const override { return text.size(); }
  Status read(std::uint64_t offset, MutableBytes into) const override {
    std::ranges::copy(bytes_of(text).subspan(offset, into.size()), into.begin());
    return {};
  }

  std::string text;
};

class RandomFile final : public rocksdb::FSRandomAccessFile {
 public:
  explicit RandomFile(std::shared_ptr<const ObjectReader> reader) : reader_(std::move(reader)) {}

  IOStatus Read(std::uint64_t offset, std::size_t size, const IOOptions&, Slice* result, char* buffer,
                Debug) const override {
    *result = Slice();
    if (offset >= reader_->size()) return IOStatus::OK();
    const std::span into(buffer, std::min(size, reader_->size() - offset));
    const Status status = reader_->read(offset, std::as_writable_bytes(into));
    if (status) *result = Slice(into.data(), into.size());
    if (!status) ++failed_reads;
    return translate(status);
  }

 private:
  const std::shared_ptr<const ObjectReader> reader_;
};

class SequentialFile final : public rocksdb::FSSequentialFile {
 public:
  explicit SequentialFile(std::shared_ptr<const ObjectReader> reader) : file_(std::move(reader)) {}

  IOStatus Read(std::size_t size, const IOOptions& options, Slice* result, char* buffer,
                Debug debug) override {
    IOStatus status = file_.Read(offset_, size, options, result, buffer, debug);
    offset_ += result->size();
    return status;
  }
  IOStatus Skip(std::uint64_t size) override {
    offset_ += size;
    return IOStatus::OK();
  }

 private:
  RandomFile file_;
  std::uint64_t offset_ = 0;
};

class StoredFile final : public rocksdb::FSWritableFile {
 public:
  explicit StoredFile(std::unique_ptr<ObjectWriter> writer) : writer_(std::move(writer)) {}

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, Debug) override {
    return translate(writer_->append(std::array{bytes_of(data.ToStringView())}));
  }
  IOStatus Flush(const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus Sync(const IOOptions&, Debug) override { return translate(writer_->sync()); }
  IOStatus Close(const IOOptions&, Debug) override { return translate(writer_->seal()); }
  std::uint64_t GetFileSize(const IOOptions&, Debug) override { return writer_->size(); }

 private:
  const std::unique_ptr<ObjectWriter> writer_;
};

class ScratchFile final : public rocksdb::FSWritableFile {
 public:
  explicit ScratchFile(std::shared_ptr<Scratch> scratch) : scratch_(std::move(scratch)) {}

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, Debug) override {
    scratch_->text += data.ToStringView();
    return IOStatus::OK();
  }
  IOStatus Flush(const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus Sync(const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions&, Debug) override { return IOStatus::OK(); }
  std::uint64_t GetFileSize(const IOOptions&, Debug) override { return scratch_->size(); }

 private:
  const std::shared_ptr<Scratch> scratch_;
};

/// The store makes each change of a name durable by itself.
struct Directory final : rocksdb::FSDirectory {
  IOStatus Fsync(const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions&, Debug) override { return IOStatus::OK(); }
};

class StoreFileSystem final : public rocksdb::FileSystem {
 public:
  explicit StoreFileSystem(backend::ObjectStore& store) : store_(store) {}

  [[nodiscard]] const char* Name() const override { return "lccrfs"; }

  IOStatus NewSequentialFile(const std::string& path, const FileOptions&,
                             std::unique_ptr<rocksdb::FSSequentialFile>* file, Debug) override {
    auto reader = find(path);
    if (!reader) return IOStatus::PathNotFound(path);
    *file = std::make_unique<SequentialFile>(std::move(reader));
    return IOStatus::OK();
  }

  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions&,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file, Debug) override {
    auto reader = find(path);
    if (!reader) return IOStatus::PathNotFound(path);
    *file = std::make_unique<RandomFile>(std::move(reader));
    return IOStatus::OK();
  }

  IOStatus NewWritableFile(const std::string& path, const FileOptions&,
                           std::unique_ptr<rocksdb::FSWritableFile>* file, Debug) override {
    if (is_stored(path)) {
      auto writer = store_.create(object_name(path));
      if (writer) *file = std::make_unique<StoredFile>(std::move(*writer));
      return translate(writer);
    }
    const std::lock_guard lock(mutex_);
    *file = std::make_unique<ScratchFile>(scratch_[file_name(path)] = std::make_shared<Scratch>());
    return IOStatus::OK();
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions&, Debug) override {
    std::unique_lock lock(mutex_);
    auto node = scratch_.extract(file_name(from));
    if (!node) return IOStatus::PathNotFound(from);  // RocksDB renames only its temporary files
    if (!is_stored(to)) {
      scratch_[file_name(to)] = node.mapped();
      return IOStatus::OK();
    }
    lock.unlock();
    return translate(replace(object_name(to), bytes_of(node.mapped()->text)));
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions&, Debug) override {
    if (const auto object = store_.find(object_name(path))) {
      return translate(store_.remove(std::array{object->id}));
    }
    const std::lock_guard lock(mutex_);
    return scratch_.erase(file_name(path)) != 0 ? IOStatus::OK() : IOStatus::PathNotFound(path);
  }

  IOStatus FileExists(const std::string& path, const IOOptions&, Debug) override {
    return find(path) ? IOStatus::OK() : IOStatus::NotFound();
  }

  IOStatus GetFileSize(const std::string& path, const IOOptions&, std::uint64_t* size, Debug) override {
    const auto reader = find(path);
    if (!reader) return IOStatus::PathNotFound(path);
    *size = reader->size();
    return IOStatus::OK();
  }

  IOStatus GetChildren(const std::string&, const IOOptions&, std::vector<std::string>* names,
                       Debug) override {
    names->clear();
    for (const auto& object : store_.list(kIndexPrefix)) {
      names->push_back(object.name.substr(kIndexPrefix.size()));
    }
    const std::lock_guard lock(mutex_);
    for (const auto& [name, scratch] : scratch_) names->push_back(name);
    return IOStatus::OK();
  }

  IOStatus NewDirectory(const std::string&, const IOOptions&,
                        std::unique_ptr<rocksdb::FSDirectory>* directory, Debug) override {
    *directory = std::make_unique<Directory>();
    return IOStatus::OK();
  }

  IOStatus GetAbsolutePath(const std::string& path, const IOOptions&, std::string* absolute, Debug) override {
    *absolute = path;
    return IOStatus::OK();
  }

  // The pool has one opener, so there is nobody to lock out.
  IOStatus LockFile(const std::string&, const IOOptions&, rocksdb::FileLock** lock, Debug) override {
    *lock = nullptr;
    return IOStatus::OK();
  }
  IOStatus UnlockFile(rocksdb::FileLock*, const IOOptions&, Debug) override { return IOStatus::OK(); }

  IOStatus CreateDir(const std::string&, const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus CreateDirIfMissing(const std::string&, const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus DeleteDir(const std::string&, const IOOptions&, Debug) override { return IOStatus::OK(); }

  IOStatus IsDirectory(const std::string&, const IOOptions&, bool*, Debug) override {
    return IOStatus::NotSupported();
  }
  IOStatus GetFileModificationTime(const std::string&, const IOOptions&, std::uint64_t*, Debug) override {
    return IOStatus::NotSupported();
  }
  IOStatus GetTestDirectory(const IOOptions&, std::string*, Debug) override {
    return IOStatus::NotSupported();
  }

 private:
  std::shared_ptr<const ObjectReader> find(const std::string& path) const {
    if (const auto object = store_.find(object_name(path))) return store_.open(object->id).value_or(nullptr);
    const std::lock_guard lock(mutex_);
    const auto found = scratch_.find(file_name(path));
    return found == scratch_.end() ? nullptr : found->second;
  }

  /// Atomic: a crash leaves the old contents or the new.
  Status replace(const std::string& name, Bytes contents) {
    const std::unique_ptr<ObjectWriter> writer = LCCR_TRY(store_.create(name + ".new"));
    LCCR_TRY(writer->append(std::array{contents}));
    LCCR_TRY(writer->seal());
    return store_.rename(writer->id(), name);
  }

  backend::ObjectStore& store_;

  mutable std::mutex mutex_;  // guards scratch_
  std::map<std::string, std::shared_ptr<Scratch>> scratch_;
};

}  // namespace

ReadWatch::ReadWatch() : failures_before_(failed_reads) {}

Status ReadWatch::outcome() const {
  if (failed_reads == failures_before_) return {};
  return fail(EIO, "cannot read the index: part of a table is unreadable");
}

std::shared_ptr<rocksdb::FileSystem> make_store_file_system(backend::ObjectStore& store) {
  return std::make_shared<StoreFileSystem>(store);
}

}  // namespace lccr::fs
