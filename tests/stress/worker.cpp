#include "tests/stress/worker.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <memory>
#include <system_error>

#include "backend/base/bytes.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/process.h"

namespace lccr::e2e {
namespace {

using Kind = Change::Kind;

constexpr std::size_t kLargestFile = 2 * kMiB;
constexpr std::size_t kFewestFiles = 4;

}  // namespace

double Workplace::fullness() const {
  struct statvfs info{};
  must(::statvfs(root.c_str(), &info), "statvfs");
  return 1 - static_cast<double>(info.f_bavail) / static_cast<double>(std::max<fsblkcnt_t>(info.f_blocks, 1));
}

Worker::Worker(Workplace& place, unsigned number, std::uint64_t seed)
    : place_(place), prefix_(fmt::format("w{}-", number)), random_(seed) {}

void Worker::start() {
  thread_ = std::jthread([this](const std::stop_token& stop) { work(stop); });
}

void Worker::check() const {
  if (failed_) throw std::runtime_error(error_);
}

void Worker::recover() {
  Files found;
  for (const std::string& name : listed_files())
    place_.bytes_verified += (found[name] = read_whole(path(name))).size();
  history_.acknowledge(place_.acknowledged);
  history_.recover(std::move(found));
}

void Worker::work(const std::stop_token& stop) {
  try {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(below(6)))) step();
    return;
  } catch (const std::system_error& error) {
    if (place_.daemon_ends) return;
    error_ = error.what();
  } catch (const std::exception& error) {
    error_ = error.what();
  }
  failed_ = true;
}

void Worker::step() {
  history_.acknowledge(place_.acknowledged);
  const std::size_t roll = history_.now().empty() ? 99 : below(100);
  if (roll < 15) return verify(any_file());
  if (roll < 17) return verify_listing();
  if (roll >= 23) return make(choose_change());
  const std::uint64_t began = ++place_.clock;
  must(::fsync(open_file(roll < 20 ? path(any_file()) : path("0"), O_RDONLY).get()), "fsync");
  note_sync(began);
}

Change Worker::choose_change() {
  if (history_.now().size() < kFewestFiles) return {.kind = Kind::kCreate, .name = new_name()};
  const std::string name = any_file();
  const std::size_t size = history_.now().at(name).size();
  const std::size_t offset = below(size + 1);
  const std::size_t length = 1 + below(below(3) == 0 ? 400 * kKiB : 9000);
  const std::size_t inside = std::min(length, size - offset);
  const std::size_t roll = below(100);

  if (roll < 10) {
    const std::string other = below(8) == 0 ? any_file() : name;
    return {.kind = Kind::kRename, .name = name, .new_name = other == name ? new_name() : other};
  }
  if (roll < 13 && inside > 0) return {Kind::kStore, name, offset, random_bytes(random_(), inside)};
  if (roll < 17 && inside > 0) return {Kind::kPunch, name, offset, std::string(inside, '\0')};
  if (roll < 20 && size < kLargestFile) return {Kind::kTruncate, name, size + length};
  if (roll < 55) return {Kind::kWrite, name, offset, random_bytes(random_(), length)};
  if (place_.fullness() > place_.goal) return {below(2) == 0 ? Kind::kRemove : Kind::kTruncate, name, offset};
  if (roll < 65 || size >= kLargestFile) return {.kind = Kind::kCreate, .name = new_name()};
  return {Kind::kWrite, name, size, random_bytes(random_(), 1 + below(800 * kKiB))};
}

void Worker::make(Change change) {
  try {
    if (!perform_or_be_refused(change)) return;
  } catch (const std::system_error& error) {
    const std::string what = change.describe();
    history_.add(std::move(change));  // the daemon may have made it, and died before its reply
    throw std::system_error(error.code(), what);
  }
  change.finished = std::min(change.finished, ++place_.clock);
  ++place_.changes;
  history_.add(std::move(change));
}

/// False if nothing has changed. A group can hold less while a disk is away, so ENOSPC is no fault.
bool Worker::perform_or_be_refused(Change& change) {
  const int code = errno_of([&] { perform(change); });
  if (code == 0) return true;
  if (code != ENOSPC || change.kind == Kind::kRemove) throw std::system_error(code, std::generic_category());
  ++place_.refusals;
  if (change.kind != Kind::kStore) return false;

  // Each mapped page is taken or refused by itself.
  const std::string found = read_whole(path(change.name));
  if (!change.explains(history_.now().at(change.name), found)) {
    throw std::runtime_error("wrong bytes after the refusal of " + change.describe());
  }
  change.bytes = found.substr(change.offset, change.bytes.size());
  return true;
}

/// Leaves in `change` only the bytes that a short write took.
void Worker::perform(Change& change) {
  const std::string file = path(change.name);
  const auto offset = static_cast<off_t>(change.offset);
  switch (change.kind) {
    case Kind::kCreate:
      open_file(file, O_WRONLY | O_CREAT | O_EXCL);
      break;
    case Kind::kWrite: {
      const Descriptor opened = open_file(file, O_WRONLY);
      const long count =
          must(::pwrite(opened.get(), change.bytes.data(), change.bytes.size(), offset), "write");
      // If the daemon died in the middle, it may have taken more than it could answer for.
      if (count < std::ssize(change.bytes) && place_.daemon_ends)
        throw std::system_error(ENOTCONN, std::generic_category());
      change.bytes.resize(static_cast<std::size_t>(count));
      break;
    }
    case Kind::kStore:
      store(change);
      break;
    case Kind::kTruncate:
      must(::truncate(file.c_str(), offset), "truncate");
      break;
    case Kind::kPunch:
      must(::fallocate(open_file(file, O_WRONLY).get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset,
                       std::ssize(change.bytes)),
           "fallocate");
      break;
    case Kind::kRename:
      must(::rename(file.c_str(), path(change.new_name).c_str()), "rename");
      break;
    case Kind::kRemove:
      must(::unlink(file.c_str()), "unlink");
  }
}

void Worker::store(Change& change) {
  const Descriptor file = open_file(path(change.name), O_RDWR);
  const std::size_t size = change.offset + change.bytes.size();
  void* const pages = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  must(pages == MAP_FAILED ? -1 : 0, "mmap");
  const std::shared_ptr<void> unmap(pages, [size](void* start) { ::munmap(start, size); });

  // The kernel does the copying, so that a dead mount gives EFAULT and not SIGBUS.
  const Descriptor source(static_cast<int>(must(::memfd_create("bytes", MFD_CLOEXEC), "memfd")));
  write_all(source, change.bytes);
  const long copied =
      ::pread(source.get(), static_cast<char*>(pages) + change.offset, change.bytes.size(), 0);
  if (copied != std::ssize(change.bytes)) throw std::system_error(EFAULT, std::generic_category());

  const off_t data = ::lseek(file.get(), static_cast<off_t>(change.offset), SEEK_DATA);
  const std::uint64_t began = ++place_.clock;
  must(::msync(pages, size, MS_SYNC), "msync");
  note_sync(began);
  change.finished = 0;  // its own msync has acknowledged it
  if (data != static_cast<off_t>(change.offset))
    throw std::runtime_error("SEEK_DATA missed: " + change.describe());
}

void Worker::verify(const std::string& name) {
  const std::string& expected = history_.now().at(name);
  const std::string difference = first_difference(expected, read_whole(path(name)));
  if (!difference.empty()) throw std::runtime_error(fmt::format("wrong bytes: {} {}", name, difference));
  place_.bytes_verified += expected.size();
}

void Worker::verify_listing() const {
  if (!std::ranges::equal(listed_files(), history_.now(), {}, {}, &Files::value_type::first)) {
    throw std::runtime_error("a listing has the wrong files of " + prefix_);
  }
}

void Worker::note_sync(std::uint64_t began) {
  ++place_.syncs;
  for (std::uint64_t known = place_.acknowledged; known < began;)
    place_.acknowledged.compare_exchange_weak(known, began);
}

std::string Worker::any_file() {
  return std::next(history_.now().begin(), static_cast<std::ptrdiff_t>(below(history_.now().size())))->first;
}

std::string Worker::new_name() {
  return fmt::format("{}/{}{}", below(Workplace::kDirectories), prefix_, names_++);
}

std::vector<std::string> Worker::listed_files() const {
  std::vector<std::string> names;
  for (unsigned directory = 0; directory < Workplace::kDirectories; ++directory) {
    for (const std::string& name : names_in(path(std::to_string(directory)))) {
      if (name.starts_with(prefix_)) names.push_back(fmt::format("{}/{}", directory, name));
    }
  }
  return names;
}

}  // namespace lccr::e2e
