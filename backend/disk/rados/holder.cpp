#include "backend/disk/rados/holder.h"

#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "backend/base/checksum.h"
#include "backend/base/ids.h"
#include "backend/disk/directory/descriptor.h"
#include "codec/result.h"

namespace lccr::backend::rados {
namespace {

constexpr const char* kUnknown = "-";
constexpr const char* kCookieMark = "lccrfs";

std::string first_word_of(const char* path) {
  std::string word;
  std::ifstream(path) >> word;
  return word.empty() ? kUnknown : word;
}

Holder this_process() {
  std::array<std::byte, 16> random{};
  LCCR_CHECK(::getentropy(random.data(), random.size()) == 0);
  Holder self{.host = first_word_of("/proc/sys/kernel/hostname"),
              .pid = ::getpid(),
              .machine = first_word_of("/etc/machine-id"),
              .boot = first_word_of("/proc/sys/kernel/random/boot_id"),
              .pid_space = kUnknown,
              .writer = to_hex(random)};
  if (self.machine != kUnknown) {  // the id itself is to stay on its machine
    self.machine = to_hex(sha256(bytes_of(kCookieMark + self.machine))).substr(0, 16);
  }
  if (struct stat space{}; ::stat("/proc/self/ns/pid", &space) == 0) {
    self.pid_space = std::to_string(space.st_ino);
  }
  return self;
}

bool known_and_equal(const std::string& a, const std::string& b) { return a == b && a != kUnknown; }

/// Also true of one that its parent has not waited for.
bool has_ended(int pid) {
  const Descriptor process(static_cast<int>(::syscall(SYS_pidfd_open, pid, 0)));
  if (!process) return errno == ESRCH;
  pollfd ended{.fd = process.get(), .events = POLLIN};
  return ::poll(&ended, 1, 0) == 1;
}

}  // namespace

Holder Holder::of_cookie(const std::string& cookie) {
  Holder holder;
  std::string mark;
  std::istringstream words(cookie);
  words >> mark >> holder.host >> holder.pid >> holder.machine >> holder.boot >> holder.pid_space >>
      holder.writer;
  return words && mark == kCookieMark ? holder : Holder{.writer = cookie};
}

std::string Holder::name() const {
  return host.empty() ? "another program" : fmt::format("process {} on {}", pid, host);
}

Self::Self() : identity_(this_process()) {}

std::string Self::make_cookie() {
  return fmt::format("{} {} {} {} {} {} {} {}", kCookieMark, identity_.host, identity_.pid, identity_.machine,
                     identity_.boot, identity_.pid_space, identity_.writer, ++cookies_);
}

bool Self::has_outlived(const Holder& holder) const {
  return holder.host == identity_.host && known_and_equal(holder.boot, identity_.boot) &&
         known_and_equal(holder.pid_space, identity_.pid_space) && has_ended(holder.pid);
}

bool Self::has_rebooted_since(const Holder& holder) const {
  return holder.host == identity_.host && known_and_equal(holder.machine, identity_.machine) &&
         holder.boot != identity_.boot && holder.boot != kUnknown && identity_.boot != kUnknown;
}

void Self::note_silent(const Holder& holder) {
  const std::lock_guard lock(mutex_);
  silent_.insert(holder.writer);
}

bool Self::found_silent(const Holder& holder) const {
  const std::lock_guard lock(mutex_);
  return silent_.contains(holder.writer);
}

}  // namespace lccr::backend::rados
