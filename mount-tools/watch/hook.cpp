#include "mount-tools/watch/hook.h"

#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "backend/disk/directory/workers.h"
#include "mount-tools/system/failure.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {
namespace {

constexpr Duration kLookAtHookEvery = std::chrono::milliseconds(10);

/// The daemon's own, without what could pass for a fact of this event or would speak to systemd in its name.
Fields environment_with(Fields variables) {
  constexpr auto kWithheld = std::to_array<std::string_view>({"LCCRFS_", "NOTIFY_SOCKET=", "WATCHDOG_"});
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view variable = *entry;
    if (std::ranges::none_of(kWithheld,
                             [&](std::string_view start) { return variable.starts_with(start); })) {
      variables.emplace_back(variable);
    }
  }
  return variables;
}

std::vector<char*> pointers_to(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  return pointers;
}

/// In a process group of its own, with none of the daemon's descriptors and of its blocked or ignored
/// signals.
Result<pid_t> spawn_apart(std::vector<std::string> words, Fields environment) {
  sigset_t none;
  sigset_t all;
  sigemptyset(&none);
  sigfillset(&all);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setsigmask(&attributes, &none);
  ::posix_spawnattr_setsigdefault(&attributes, &all);
  ::posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);

  // Until the mount is ready, standard error is that of `mount`, whose caller may wait for a pipe to close.
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDWR, 0);
  ::posix_spawn_file_actions_adddup2(&actions, STDIN_FILENO, STDOUT_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, STDIN_FILENO, STDERR_FILENO);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  pid_t child = 0;
  const int code = ::posix_spawn(&child, words.front().c_str(), &actions, &attributes,
                                 pointers_to(words).data(), pointers_to(environment).data());
  ::posix_spawn_file_actions_destroy(&actions);
  ::posix_spawnattr_destroy(&attributes);
  if (code != 0) return fail(code, "it cannot be run: {}", describe_errno(code));
  return child;
}

}  // namespace

Status check_hook(const std::string& program, const std::string& mount_point) {
  if (is_within(follow_links(program), mount_point)) {
    return fail(EINVAL,
                "the hook {} would be inside the mount: keep it where it is there when the pool is not",
                program);
  }
  struct stat info{};
  if (::stat(program.c_str(), &info) != 0) return system_failure("cannot find the hook", program);
  if (S_ISREG(info.st_mode) && ::access(program.c_str(), X_OK) == 0) return {};
  return fail(EACCES, "the hook {} is not a program: name an executable file, without arguments", program);
}

Hook::Hook(std::string program, HookLimits limits)
    : program_(std::move(program)), limits_(limits), thread_([this] { work(); }) {}

Hook::~Hook() {
  {
    const std::lock_guard lock(mutex_);
    end_ = system_clock().now() + limits_.closing;
  }
  changed_.notify_one();
  thread_.join();
  if (!calls_.empty()) {
    report(Severity::kWarning, "the hook {} was too slow to be told of the last {}", program_,
           counted(calls_.size(), "event"));
  }
}

void Hook::call(std::string event, Fields variables) {
  std::unique_lock lock(mutex_);
  if (calls_.size() >= limits_.waiting) {
    lock.unlock();
    return report(Severity::kWarning, "the hook {} is too far behind to be told of {}", program_, event);
  }
  calls_.push_back({std::move(event), std::move(variables)});
  changed_.notify_one();
}

void Hook::work() {
  ::pthread_setname_np(::pthread_self(), "hook");
  while (!out_of_time()) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return end_ || !calls_.empty(); });
    if (calls_.empty()) return;
    const Call call = std::move(calls_.front());
    calls_.pop_front();
    lock.unlock();
    if (const Status ran = run(call); !ran) {
      report(Severity::kWarning, "the hook {} failed on {}: {}", program_, call.event, ran.error().message);
    }
  }
}

Status Hook::run(const Call& call) const {
  const pid_t child = LCCR_TRY(spawn_apart({program_, call.event}, environment_with(call.variables)));
  const Instant deadline = system_clock().now() + limits_.run;
  int status = 0;
  while (::waitpid(child, &status, WNOHANG) == 0) {
    if (system_clock().now() >= deadline || out_of_time()) {
      ::kill(-child, SIGKILL);
      // One that is stuck on a hung disk dies only when that answers.
      std::ignore = backend::start_thread("hook-reaper", [child] { ::waitpid(child, nullptr, 0); });
      return fail(ETIMEDOUT, "it took too long, and was killed");
    }
    std::this_thread::sleep_for(kLookAtHookEvery);
  }
  if (WIFSIGNALED(status)) return fail(EIO, "it died of signal {}", WTERMSIG(status));
  if (WEXITSTATUS(status) != 0) return fail(EIO, "its exit status was {}", WEXITSTATUS(status));
  return {};
}

bool Hook::out_of_time() const {
  const std::lock_guard lock(mutex_);
  return end_ && system_clock().now() >= *end_;
}

}  // namespace lccr::tools
