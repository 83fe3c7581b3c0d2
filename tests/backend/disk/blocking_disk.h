#pragma once

#include <future>
#include <memory>
#include <string>
#include <utility>

#include "backend/disk/disk.h"

namespace lccr::backend {

/// The answer to a call, and the callback that gives it. The callback keeps `memory` alive.
template <typename T>
std::pair<std::future<Result<T>>, Disk::Done<T>> expect_answer(std::shared_ptr<const void> memory = nullptr) {
  auto promise = std::make_shared<std::promise<Result<T>>>();
  return {promise->get_future(),
          [promise, memory = std::move(memory)](Result<T> result) { promise->set_value(std::move(result)); }};
}

/// The errno of a failure, or zero.
template <typename T>
int code_of(const Result<T>& result) {
  return result ? 0 : result.error().code;
}

/// A Disk in terms of text, whose calls wait for their answers.
class BlockingDisk {
 public:
  explicit BlockingDisk(std::shared_ptr<Disk> disk) : disk_(std::move(disk)) {}

  Disk* operator->() const { return disk_.get(); }

  /// Writes the label and attaches to it.
  Status adopt(const std::string& label);
  void attach(const std::string& label);

  Result<std::string> read_label();
  Status write_label(const std::string& label);
  /// As "name:size name:size", by name.
  Result<std::string> list();
  Result<DiskSpace> space();

  Status acquire();
  Result<std::string> read(const std::string& name, std::uint64_t offset = 0, std::size_t size = kPageSize,
                           ReadFrom from = ReadFrom::kCache);
  Status write(const std::string& name, std::uint64_t offset, std::string text);
  Status sync(const std::string& name);
  /// From aligned memory, as shards are written.
  Status write_page(const std::string& name, std::uint64_t page, char filling);
  Status trim(const std::string& name, std::uint64_t size);
  Status put(const std::string& name, std::string text);
  Status remove(const std::string& name);

  std::future<Status> start_write(const std::string& name, std::uint64_t offset, std::string text);
  std::future<Status> start_sync(const std::string& name);

 private:
  std::shared_ptr<Disk> disk_;
};

}  // namespace lccr::backend
