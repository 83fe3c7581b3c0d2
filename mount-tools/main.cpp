#include <sys/resource.h>

#include <csignal>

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
  allow_many_open_files();
  lccr::tools::log_as_command();
  return lccr::tools::run_program({argv, argv + argc});
}
