#include "fs/fuse/mapped_pages.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <thread>

#include "fs/fuse/protocol.h"

namespace lccr::fs::fuse {
namespace {

using Patience = std::chrono::steady_clock;

constexpr auto kLongestDrain = std::chrono::seconds(30);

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
bool await_page_writes(const Mount& mount, Patience::time_point deadline) {
  for (auto pause = std::chrono::microseconds(10); page_writes_pending(mount.session);
       pause = std::min(2 * pause, std::chrono::microseconds(1000))) {
    if (Patience::now() >= deadline) return false;
    std::this_thread::sleep_for(pause);
  }
  return true;
}

}  // namespace

Status collect_mapped_pages(Mount& mount, const std::string& mount_point) {
  const auto lost = [](std::string_view cause) {
    return fail(EIO, "what programs stored through shared mappings and did not sync may be lost: {}", cause);
  };
  mount.page_error = 0;
  start_writeback(mount_point);
  mount.notifier->drop_pages(mount.volume.held());
  const Status dropped = mount.notifier->await();
  const bool drained = await_page_writes(mount, Patience::now() + kLongestDrain);
  if (!dropped) return lost(dropped.error().message);
  if (!drained) return lost("they did not stop writing");
  if (const int code = mount.page_error; code != 0) return lost(describe_errno(code));
  return {};
}

}  // namespace lccr::fs::fuse
