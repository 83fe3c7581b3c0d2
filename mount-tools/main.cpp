#include <sys/resource.h>

#include <csignal>
#include <system_error>

#include "backend/base/log.h"
#include "mount-tools/helpers/helpers.h"
#include "mount-tools/system/logging.h"

namespace {

/// Each open object holds a file on every disk.
void allow_many_open_files() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

int main(int argc, char** argv) {
  std::signal(SIGPIPE, SIG_IGN);  // a closed terminal or log must not end a daemon
  std::signal(SIGXFSZ, SIG_IGN);  // nor must a limit on the size of files: the write fails with EFBIG
  allow_many_open_files();
  lccr::tools::log_as_command();
  try {
    return lccr::tools::run_program({argv, argv + argc});
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::resource_unavailable_try_again) throw;
    lccr::report(lccr::Severity::kError,
                 "cannot start a thread: raise 'ulimit -u', or TasksMax= in the unit");
    return 1;
  }
}
