#include "mount-tools/cli/terminal.h"

#include <unistd.h>

#include <cstdio>
#include <string>
#include <utility>

#include "backend/base/log.h"
#include "mount-tools/system/failure.h"

namespace lccr::tools {
namespace {

void draw(std::string_view line) { std::fputs(fmt::format("\r{}\x1b[K", printable(line)).c_str(), stderr); }

}  // namespace

Status print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) return {};
  if (errno == EPIPE) return {};  // the reader has seen enough
  return system_failure("cannot write to", "standard output");
}

void complain(std::string_view message) {
  std::fputs(fmt::format("lccrfs: {}\n", printable(message)).c_str(), stderr);
}

void ProgressDisplay::show(std::string_view line) {
  drawn_ = ::isatty(STDERR_FILENO) == 1;
  if (drawn_) draw(line);
}

void ProgressDisplay::clear() {
  if (std::exchange(drawn_, false)) draw("");
}

}  // namespace lccr::tools
