#include "tests/mount/support/process.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <ostream>
#include <system_error>

#include "tests/mount/support/files.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {
namespace {

/// A file and not a pipe: it never fills, and a daemon that inherits it holds nobody up.
Descriptor make_capture() {
  return Descriptor(static_cast<int>(must(::memfd_create("output", MFD_CLOEXEC), "memfd")));
}

std::string captured(const Descriptor& file) {
  return read_whole(fmt::format("/proc/self/fd/{}", file.get()));
}

}  // namespace

Words operator+(Words left, const Words& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

std::ostream& operator<<(std::ostream& stream, const Finished& finished) {
  return stream << "exit status " << finished.status << "\n" << finished.out << finished.err;
}

long must(long result, const std::string& what) {
  if (result == -1) throw std::system_error(errno, std::generic_category(), what);
  return result;
}

Process::Process(const Words& command) : out_(make_capture()), err_(make_capture()) {
  Words words = command;
  std::vector<char*> pointers;
  for (std::string& word : words) {
    name_ += word + " ";
    pointers.push_back(word.data());
  }
  pointers.push_back(nullptr);

  pid_ = static_cast<pid_t>(must(::fork(), "fork"));
  if (pid_ > 0) return;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::dup2(::open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  ::dup2(out_.get(), STDOUT_FILENO);
  ::dup2(err_.get(), STDERR_FILENO);
  ::execvp(pointers[0], pointers.data());
  ::_exit(127);
}

Process::~Process() {
  signal(SIGKILL);
  if (!status_) ::waitpid(pid_, nullptr, 0);
}

void Process::signal(int number) const {
  if (!status_) ::kill(pid_, number);
}

void Process::suspend() const {
  signal(SIGSTOP);
  siginfo_t info{};
  must(::waitid(P_PID, static_cast<id_t>(pid_), &info, WSTOPPED | WEXITED | WNOWAIT), "waitid");
}

bool Process::running() {
  int status = 0;
  if (!status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !status_;
}

std::string Process::err() const { return captured(err_); }

Finished Process::wait() {
  wait_until("this ends: " + name_, [&] { return !running(); });
  return {.status = *status_, .out = captured(out_), .err = err()};
}

Finished run(const Words& command) { return Process(command).wait(); }

std::string must_run(const Words& command) {
  const Finished finished = run(command);
  if (finished.status == 0) return finished.out;
  throw std::runtime_error(fmt::format("{} {} ended with status {}:\n{}{}", command[0],
                                       command.size() > 1 ? command[1] : "", finished.status, finished.out,
                                       finished.err));
}

}  // namespace lccr::e2e
