#include "tests/mount/support/load.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

#include "tests/mount/support/files.h"
#include "tests/mount/support/process.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {
namespace {

enum Which : unsigned { kFile, kJournal, kTable, kSettings, kKinds };

constexpr std::size_t kRecordSize = 1000;
constexpr std::size_t kSlotSize = 4096;
constexpr unsigned kSlots = 5;
constexpr std::size_t kSettingsSize = 6000;
constexpr Milliseconds kBreath =
    5ms;  // between rounds, so that a test does not fill its disks while it waits

/// A child of the test would inherit this thread's open files, and wait for the mount to flush them. So the
/// thread gets a table of its own. ThreadSanitizer knows a descriptor only by its number, so the thread also
/// gets numbers of its own: it fills those below them, by a system call that the sanitizer does not see.
void keep_descriptors_apart() {
  constexpr unsigned kLowest = 256;
  constexpr unsigned kEach = 8;
  constexpr unsigned kRanges = 32;
  static std::atomic<unsigned> threads = 0;

  must(::unshare(CLONE_FILES), "unshare");
  const long first = kLowest + threads++ % kRanges * kEach;
  for (long filled = 0; filled + 1 < first;) filled = must(::syscall(SYS_dup, STDERR_FILENO), "dup");
}

}  // namespace

Load::Load(std::string directory, std::uint64_t seed) : directory_(std::move(directory)), seed_(seed) {
  fmt::print("load in {} with seed {}\n", directory_, seed_);
  thread_ = std::jthread([this](const std::stop_token& stop) { work(stop); });
}

void Load::await_rounds(unsigned count) const {
  const unsigned goal = synced_ + count;
  wait_until("the load has gone on", [&] { return failed_ || synced_ >= goal; });
  if (failed_) throw std::runtime_error("the load failed: " + error_);
}

std::string Load::stop() {
  thread_ = {};
  return error_;
}

std::string Load::contents(unsigned round, unsigned which, std::size_t size) const {
  return random_bytes((seed_ << 32) + round * kKinds + which, size);
}

std::string Load::file_contents(unsigned round) const {
  constexpr std::array<std::size_t, 8> kSizes = {1, 70'000, 4096, 900, 300'000, 20'000, 0, 5000};
  return contents(round, kFile, round % 32 == 2 ? 2'500'000 : kSizes[(round + seed_) % kSizes.size()]);
}

void Load::work(const std::stop_token& stop) {
  try {
    keep_descriptors_apart();
    make_directory(directory_);
    for (; !stop.stop_requested(); std::this_thread::sleep_for(kBreath)) {
      do_round(synced_);
      const unsigned older = synced_++ / 2;
      if (read_whole(path(std::to_string(older))) != file_contents(older)) {
        throw std::runtime_error("read wrong bytes");
      }
    }
  } catch (const std::exception& error) {
    error_ = error.what();
    failed_ = true;
  }
}

void Load::do_round(unsigned round) const {
  write_whole(path(std::to_string(round)), file_contents(round));
  write_all(open_file(path("journal"), O_WRONLY | O_CREAT | O_APPEND),
            contents(round, kJournal, kRecordSize));
  {
    const Descriptor table = open_file(path("table"), O_WRONLY | O_CREAT);
    must(::lseek(table.get(), static_cast<off_t>(round % kSlots * kSlotSize), SEEK_SET), "lseek");
    write_all(table, contents(round, kTable, kSlotSize));
  }
  write_whole(path("settings.new"), contents(round, kSettings, kSettingsSize));
  move(path("settings.new"), path("settings"));
  must(::fsync(open_file(path("journal"), O_WRONLY).get()), "fsync");  // it covers all earlier changes
}

std::vector<std::string> Load::losses() const {
  std::vector<std::string> found;
  const unsigned synced =
      synced_;  // round `synced` may have been under way, and any prefix of it may be there
  if (synced == 0) return found;

  std::string journal;
  for (unsigned round = 0; round < synced; ++round) {
    if (read_whole(path(std::to_string(round))) != file_contents(round)) {
      found.push_back(fmt::format("file {}", round));
    }
    journal += contents(round, kJournal, kRecordSize);
  }
  const std::string stored = read_whole(path("journal"));
  if (!stored.starts_with(journal) ||
      !(journal + contents(synced, kJournal, kRecordSize)).starts_with(stored)) {
    found.emplace_back("the journal");
  }

  const std::string table = read_whole(path("table"));
  for (unsigned round = synced - std::min(synced, kSlots); round < synced; ++round) {
    const std::string slot = table.substr(round % kSlots * kSlotSize, kSlotSize);
    const bool newer = round + kSlots == synced && slot == contents(synced, kTable, kSlotSize);
    if (slot != contents(round, kTable, kSlotSize) && !newer) {
      found.push_back(fmt::format("slot {}", round % kSlots));
    }
  }

  const std::string settings = read_whole(path("settings"));
  if (settings != contents(synced - 1, kSettings, kSettingsSize) &&
      settings != contents(synced, kSettings, kSettingsSize)) {
    found.emplace_back("the settings");
  }
  return found;
}

}  // namespace lccr::e2e
