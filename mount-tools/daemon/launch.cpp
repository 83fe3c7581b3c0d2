#include "mount-tools/daemon/launch.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <array>

#include "mount-tools/reports/reports.h"
#include "mount-tools/system/failure.h"

namespace lccr::tools {
namespace {

constexpr Duration kNoticeEvery = std::chrono::seconds(1);

Result<ExitStatus> await_child(pid_t child, const Descriptor& pipe) {
  char ready = 0;
  if (::read(pipe.get(), &ready, 1) == 1) return ExitStatus::kDone;
  int status = 0;
  if (::waitpid(child, &status, 0) != child) return ExitStatus::kError;
  if (WIFSIGNALED(status)) {
    return fail(EIO, "the daemon died of signal {} while it started", WTERMSIG(status));
  }
  return WEXITSTATUS(status) == 0 ? ExitStatus::kError : static_cast<ExitStatus>(WEXITSTATUS(status));
}

/// What the caller had open could keep its disks busy, or its pipes from ending, for as long as the mount
/// lasts.
void close_all_but(const Descriptor& kept) {
  const auto number = static_cast<unsigned>(kept.get());
  ::close_range(STDERR_FILENO + 1, number - 1, 0);
  ::close_range(number + 1, ~0U, 0);
}

}  // namespace

Result<std::optional<ExitStatus>> Launch::fork_into_background() {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return system_failure("cannot start", "the daemon");
  Descriptor from_child(ends[0]);
  parent_ = Descriptor(ends[1]);

  const pid_t child = ::fork();
  if (child < 0) return system_failure("cannot start", "the daemon");
  if (child > 0) {
    parent_ = Descriptor();
    return LCCR_TRY(await_child(child, from_child));
  }
  from_child = Descriptor();
  close_all_but(parent_);
  return std::nullopt;
}

void Launch::ready() {
  ::sd_notify(0, "READY=1");
  if (!parent_) return;
  ::setsid();  // only now, so that Ctrl-C ends a mount that is still waiting
  const Descriptor nothing(::open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) ::dup2(nothing.get(), stream);
  [[maybe_unused]] const ssize_t told = ::write(parent_.get(), "", 1);  // it may have been killed meanwhile
  parent_ = Descriptor();
}

void Launch::alive(const backend::Health& health) {
  const Instant now = system_clock().now();
  if (now < next_notice_) return;
  next_notice_ = now + kNoticeEvery;
  const bool failed = health.state == backend::PoolState::kFailed;
  ::sd_notify(0, fmt::format("WATCHDOG=1\nSTATUS={}{}", name_of(health.state),
                             failed ? "" : "; survives " + describe_tolerance(health))
                     .c_str());
}

void Launch::suspended() { ::sd_notify(0, "WATCHDOG=1\nSTATUS=suspended; 'lccrfs status' says why"); }

void Launch::stopping() { ::sd_notify(0, "STOPPING=1"); }

}  // namespace lccr::tools
