#include "tests/backend/disk/blocking_disk.h"

#include <algorithm>
#include <cstdlib>

#include "backend/base/buffer.h"

namespace lccr::backend {
namespace {

Blob blob_of(const std::string& text) {
  const Bytes bytes = bytes_of(text);
  return {bytes.begin(), bytes.end()};
}

template <typename T, typename Call>
Result<T> await(Call call) {
  auto [answer, done] = expect_answer<T>();
  call(std::move(done));
  return answer.get();
}

}  // namespace

Status BlockingDisk::adopt(const std::string& label) {
  LCCR_TRY(write_label(label));
  attach(label);
  return acquire();
}

void BlockingDisk::attach(const std::string& label) { disk_->attach(blob_of(label)); }

Result<std::string> BlockingDisk::read_label() {
  const Blob label = LCCR_TRY(await<Blob>([&](auto done) { disk_->read_label(std::move(done)); }));
  return std::string(text_of(label));
}

Status BlockingDisk::write_label(const std::string& label) {
  return await<void>([&](auto done) { disk_->write_label(blob_of(label), std::move(done)); });
}

Result<std::string> BlockingDisk::list() {
  auto files = LCCR_TRY(await<std::vector<FileInfo>>([&](auto done) { disk_->list(std::move(done)); }));
  std::ranges::sort(files, {}, &FileInfo::name);
  std::string text;
  for (const FileInfo& file : files)
    text += fmt::format("{}{}:{}", text.empty() ? "" : " ", file.name, file.size);
  return text;
}

Result<DiskSpace> BlockingDisk::space() {
  return await<DiskSpace>([&](auto done) { disk_->space(std::move(done)); });
}

Status BlockingDisk::acquire() {
  return await<void>([&](auto done) { disk_->acquire(Epoch{1}, std::move(done)); });
}

Result<std::string> BlockingDisk::read(const std::string& name, std::uint64_t offset, std::size_t size,
                                       ReadFrom from) {
  const std::unique_ptr<void, void (*)(void*)> pages(
      std::aligned_alloc(kPageSize, round_up(size + 1, kPageSize)), std::free);
  const MutableBytes into(static_cast<std::byte*>(pages.get()), size);
  const std::size_t got = LCCR_TRY(
      await<std::size_t>([&](auto done) { disk_->read(name, offset, into, from, std::move(done)); }));
  return std::string(text_of(into.first(got)));
}

Status BlockingDisk::write(const std::string& name, std::uint64_t offset, std::string text) {
  return start_write(name, offset, std::move(text)).get();
}

Status BlockingDisk::sync(const std::string& name) { return start_sync(name).get(); }

Status BlockingDisk::write_page(const std::string& name, std::uint64_t page, char filling) {
  const Buffer buffer(kPageSize);
  std::ranges::fill(buffer.bytes(), static_cast<std::byte>(filling));
  return await<void>(
      [&](auto done) { disk_->write(name, page * kPageSize, buffer.bytes(), std::move(done)); });
}

Status BlockingDisk::trim(const std::string& name, std::uint64_t size) {
  return await<void>([&](auto done) { disk_->trim(name, size, std::move(done)); });
}

Status BlockingDisk::put(const std::string& name, std::string text) {
  return await<void>([&](auto done) { disk_->put(name, bytes_of(text), std::move(done)); });
}

Status BlockingDisk::remove(const std::string& name) {
  return await<void>([&](auto done) { disk_->remove(name, std::move(done)); });
}

std::future<Status> BlockingDisk::start_write(const std::string& name, std::uint64_t offset,
                                              std::string text) {
  const auto memory = std::make_shared<const std::string>(std::move(text));
  auto [answer, done] = expect_answer<void>(memory);
  disk_->write(name, offset, bytes_of(*memory), std::move(done));
  return std::move(answer);
}

std::future<Status> BlockingDisk::start_sync(const std::string& name) {
  auto [answer, done] = expect_answer<void>();
  disk_->sync(name, std::move(done));
  return std::move(answer);
}

}  // namespace lccr::backend
