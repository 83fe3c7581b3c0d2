#include "fs/fuse/mapped_pages.h"

#include <spawn.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstring>
#include <thread>

#include "fs/fuse/protocol.h"
#include "fs/fuse/workers.h"

namespace lccr::fs::fuse {
namespace {

using Patience = std::chrono::steady_clock;

constexpr auto kLongestDrain = std::chrono::seconds(30);
constexpr auto kLongestSeek = std::chrono::seconds(5);

/// syncfs waits for nothing here, but it writes in large pieces, where dropping pages writes one at a time. A
/// child calls it, since a process that waits on its own mount cannot be killed.
void start_writeback(std::string mount_point) {
  std::string program = "sync";
  std::string option = "-f";
  const std::array<char*, 4> arguments = {program.data(), option.data(), mount_point.data(), nullptr};
  pid_t child = 0;
  if (::posix_spawnp(&child, program.c_str(), nullptr, nullptr, arguments.data(), environ) != 0) return;
  while (::waitpid(child, nullptr, 0) < 0 && errno == EINTR) {
  }
}

/// Before Linux 6.16 writeback sends a copy of the page, and dropping the page does not wait for that copy.
bool writeback_copies_pages() {
  static const bool copies = [] {
    utsname system{};
    return ::uname(&system) != 0 || ::strverscmp(system.release, "6.16") < 0;
  }();
  return copies;
}

bool await_page_writes(const Mount& mount, Patience::time_point deadline) {
  for (auto pause = std::chrono::microseconds(10); page_writes_pending(mount.session);
       pause = std::min(2 * pause, std::chrono::microseconds(1000))) {
    if (Patience::now() >= deadline) return false;
    std::this_thread::sleep_for(pause);
  }
  return true;
}

/// Has the kernel write back the hole that `offset` lies in, if any. Yields where that hole ended, or nothing
/// if it may still hide data.
Result<std::optional<std::uint64_t>> collect_hole(Mount& mount, InodeId id, std::uint64_t offset,
                                                  std::uint64_t size, Patience::time_point deadline) {
  const Result<std::uint64_t> data = mount.slot.volume().seek(id, offset, Seek::kData);
  if (!data && data.error().code != ENXIO) return Failure(data.error());
  const std::uint64_t end = data.value_or(size);
  if (end <= offset) return offset;
  mount.notifier->drop_pages({&id, 1}, offset, end - offset);
  const Workers::Absence absence;
  if (!mount.notifier->await(deadline)) return std::nullopt;
  if (writeback_copies_pages() && !await_page_writes(mount, deadline)) return std::nullopt;
  return end;
}

}  // namespace

Result<std::uint64_t> seek_with_mapped_pages(Mount& mount, InodeId id, std::uint64_t offset, Seek what) {
  if (mount.slot.read_only()) return mount.slot.volume().seek(id, offset, what);
  const std::uint64_t size =
      LCCR_TRY(mount.slot.volume().attributes(id)).size;  // the kernel keeps it from changing
  const Patience::time_point deadline = Patience::now() + kLongestSeek;
  if (what == Seek::kData) {
    if (!LCCR_TRY(collect_hole(mount, id, offset, size, deadline))) return offset;
    return mount.slot.volume().seek(id, offset, what);
  }
  for (std::uint64_t collected = 0;;) {
    offset = LCCR_TRY(mount.slot.volume().seek(id, offset, what));
    if (offset >= size || offset < collected) return offset;
    const std::optional<std::uint64_t> end = LCCR_TRY(collect_hole(mount, id, offset, size, deadline));
    if (!end) return size;
    collected = *end;
  }
}

Status collect_mapped_pages(Mount& mount, const std::string& mount_point) {
  const auto lost = [](std::string_view cause) {
    return fail(EIO, "what programs stored through shared mappings and did not sync may be lost: {}", cause);
  };
  mount.page_error = 0;
  start_writeback(mount_point);
  mount.notifier->drop_pages(mount.slot.held());
  const Status dropped = mount.notifier->await();
  const bool drained = await_page_writes(mount, Patience::now() + kLongestDrain);
  if (!dropped) return lost(dropped.error().message);
  if (!drained) return lost("they did not stop writing");
  if (const int code = mount.page_error; code != 0) return lost(describe_errno(code));
  return {};
}

}  // namespace lccr::fs::fuse
