#include "fs/index/store_file_system.h"

#include <rocksdb/file_system.h>

#include <algorithm>
#include <array>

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

/// The store makes each change of a name durable by itself.
struct Directory final : rocksdb::FSDirectory {
  IOStatus Fsync(const IOOptions&, Debug) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions&, Debug) override { return IOStatus::OK(); }
};

class StoreFileSystem final : public rocksdb::FileSystem {
 public:
  explicit StoreFileSystem(IndexFiles& files) : lasting_(files) {}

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
    auto writer = home_of(path).create(file_name(path));
    if (writer) *file = std::make_unique<StoredFile>(std::move(*writer));
    return translate(writer);
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions&, Debug) override {
    // RocksDB renames only its temporary files, and in a repair those that it sets aside.
    if (file_name(from) == file_name(to)) return IOStatus::OK();
    const auto file = passing_.open(file_name(from));
    if (!file) return IOStatus::PathNotFound(from);
    return translate([&]() -> Status {
      const Blob contents = LCCR_TRY(read_whole(*file));
      LCCR_TRY(passing_.remove(file_name(from)));
      return home_of(to).replace(file_name(to), contents);
    }());
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions&, Debug) override {
    if (!find(path)) return IOStatus::PathNotFound(path);
    return translate(remove(file_name(path)));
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
    *names = lasting_.names();
    std::ranges::copy(passing_.names(), std::back_inserter(*names));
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
  IndexFiles& home_of(const std::string& path) { return is_lasting(file_name(path)) ? lasting_ : passing_; }

  std::shared_ptr<const ObjectReader> find(const std::string& path) {
    return home_of(path).open(file_name(path));
  }

  /// After a failed write, RocksDB 8.9 to 9.4 can ask to delete the manifest that is in use.
  Status remove(const std::string& name) {
    if (const auto current = name.starts_with("MANIFEST-") ? lasting_.open("CURRENT") : nullptr) {
      const Blob named = LCCR_TRY(read_whole(*current));
      if (text_of(named) == name + '\n') return fail(EIO, "{} is in use", name);
    }
    return home_of(name).remove(name);
  }

  IndexFiles& lasting_;
  MemoryFiles passing_;
};

}  // namespace

ReadWatch::ReadWatch() : failures_before_(failed_reads) {}

Status ReadWatch::outcome() const {
  if (failed_reads == failures_before_) return {};
  return fail(EIO, "cannot read the index: part of a table is unreadable");
}

std::shared_ptr<rocksdb::FileSystem> make_store_file_system(IndexFiles& files) {
  return std::make_shared<StoreFileSystem>(files);
}

}  // namespace lccr::fs
