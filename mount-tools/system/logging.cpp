#include "mount-tools/system/logging.h"

#include <spdlog/sinks/base_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>

namespace lccr::tools {
namespace {

/// systemd reads a line's priority from a prefix such as <4>.
class JournalSink final : public spdlog::sinks::base_sink<std::mutex> {
  void sink_it_(const spdlog::details::log_msg& message) override {
    const int priority = message.level >= spdlog::level::err    ? LOG_ERR
                         : message.level == spdlog::level::warn ? LOG_WARNING
                                                                : LOG_INFO;
    std::fputs(fmt::format("<{}>{}\n", priority, message.payload).c_str(), stderr);
  }
  void flush_() override {}
};

bool stderr_is_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat info{};
  return stream != nullptr && ::fstat(STDERR_FILENO, &info) == 0 &&
         stream == fmt::format("{}:{}", info.st_dev, info.st_ino);
}

spdlog::sink_ptr stderr_sink(const char* pattern, spdlog::level::level_enum least) {
  auto sink = std::make_shared<spdlog::sinks::stderr_sink_mt>();
  sink->set_pattern(pattern);
  sink->set_level(least);
  return sink;
}

spdlog::sink_ptr warnings_sink() { return stderr_sink("lccrfs: %l: %v", spdlog::level::warn); }

void log_to(spdlog::sinks_init_list sinks) {
  spdlog::set_default_logger(std::make_shared<spdlog::logger>("lccrfs", sinks));
}

}  // namespace

void log_as_command() { log_to({warnings_sink()}); }

void log_as_foreground_daemon() {
  log_to({stderr_is_journal() ? std::make_shared<JournalSink>()
                              : stderr_sink("%Y-%m-%d %T.%e %l: %v", spdlog::level::info)});
}

void log_as_background_daemon() {
  log_to({warnings_sink(),
          std::make_shared<spdlog::sinks::syslog_sink_mt>("lccrfs", LOG_PID, LOG_DAEMON, false)});
}

}  // namespace lccr::tools
