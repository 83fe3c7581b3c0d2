#include "mount-tools/system/logging.h"

#include <spdlog/sinks/base_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#define SD_JOURNAL_SUPPRESS_LOCATION  // it would always be this file
#include <systemd/sd-journal.h>
#include <unistd.h>

#include <cstdlib>

namespace lccr::tools {
namespace {

std::mutex standing_mutex;  // guards standing_fields
Fields standing_fields;

/// spdlog has no room for fields, but it calls its sinks on the thread that logs.
thread_local const Fields* entry_fields = nullptr;

bool journal_runs() { return ::access("/run/systemd/journal/socket", W_OK) == 0; }

bool stderr_is_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat info{};
  return stream != nullptr && ::fstat(STDERR_FILENO, &info) == 0 &&
         stream == fmt::format("{}:{}", info.st_dev, info.st_ino);
}

class JournalSink final : public spdlog::sinks::base_sink<std::mutex> {
  void sink_it_(const spdlog::details::log_msg& message) override {
    const int priority = message.level >= spdlog::level::err    ? LOG_ERR
                         : message.level == spdlog::level::warn ? LOG_WARNING
                                                                : LOG_INFO;
    Fields fields = {fmt::format("MESSAGE={}", message.payload), fmt::format("PRIORITY={}", priority),
                     "SYSLOG_IDENTIFIER=lccrfs"};
    if (entry_fields != nullptr) fields.insert(fields.end(), entry_fields->begin(), entry_fields->end());
    {
      const std::lock_guard lock(standing_mutex);
      fields.insert(fields.end(), standing_fields.begin(), standing_fields.end());
    }
    std::vector<iovec> parts;
    for (std::string& field : fields) parts.push_back({field.data(), field.size()});
    if (::sd_journal_sendv(parts.data(), static_cast<int>(parts.size())) < 0 && stderr_is_journal()) {
      std::fputs(fmt::format("<{}>{}\n", priority, message.payload).c_str(), stderr);
    }
  }
  void flush_() override {}
};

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
  log_to({stderr_is_journal() && journal_runs() ? std::make_shared<JournalSink>()
                                                : stderr_sink("%Y-%m-%d %T.%e %l: %v", spdlog::level::info)});
}

void log_as_background_daemon() {
  if (journal_runs() && stderr_is_journal())
    return log_as_foreground_daemon();  // or warnings would come twice
  if (journal_runs()) return log_to({warnings_sink(), std::make_shared<JournalSink>()});
  log_to({warnings_sink(),
          std::make_shared<spdlog::sinks::syslog_sink_mt>("lccrfs", LOG_PID, LOG_DAEMON, false)});
}

void log_always_with(Fields fields) {
  const std::lock_guard lock(standing_mutex);
  standing_fields = std::move(fields);
}

void report_with(const Fields& fields, Severity severity, std::string_view message) {
  entry_fields = &fields;
  report_text(severity, message);
  entry_fields = nullptr;
}

}  // namespace lccr::tools
