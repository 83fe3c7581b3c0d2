#include "mount-tools/daemon/mount_options.h"

#include <unistd.h>

#include <algorithm>
#include <array>

#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"

namespace lccr::tools {
namespace {

using backend::IoEngine;

/// Options of fstab that are meant for mount(8) or systemd, or that describe what lccrfs does anyway.
bool is_for_others(std::string_view name) {
  constexpr auto kNames = std::to_array<std::string_view>(
      {"defaults",   "auto",     "noauto",     "nofail",   "_netdev",    "user",     "users",
       "nouser",     "owner",    "noowner",    "group",    "nogroup",    "comment",  "atime",
       "norelatime", "diratime", "nodiratime", "lazytime", "nolazytime", "iversion", "noiversion",
       "nomand",     "silent",   "loud",       "acl",      "user_xattr", "user_id",  "group_id"});
  return name.starts_with("x-") || name.starts_with("X-") || std::ranges::find(kNames, name) != kNames.end();
}

/// The daemon leaves the working directory.
Result<std::string> parse_path(std::string_view text) {
  if (text.empty()) return fail(EINVAL, "the path is empty");
  return absolute_path(text);
}

Result<Duration> parse_positive_duration(std::string_view text) {
  const Duration time = LCCR_TRY(parse_duration(text));
  if (time < std::chrono::milliseconds(100)) return fail(EINVAL, "it must be 0.1 seconds or more");
  return time;
}

Result<IoEngine> parse_engine(std::string_view text) {
  for (const IoEngine engine : {IoEngine::kAutomatic, IoEngine::kIoUring, IoEngine::kThreads}) {
    if (text == name_of(engine)) return engine;
  }
  return fail(EINVAL, "the engines are automatic, io_uring and threads");
}

Result<unsigned> parse_max_read(std::string_view text) {
  const std::uint64_t size = LCCR_TRY(parse_size(text));
  if (size < 4 * kKiB || size > kGiB) return fail(EINVAL, "it must be from 4K to 1G");
  return static_cast<unsigned>(size);
}

Status apply(std::string_view option, MountOptions& options) {
  const std::string_view name = option.substr(0, option.find('='));
  const std::string_view value = option.substr(std::min(name.size() + 1, option.size()));
  if (option == "ro" || option == "rw") {
    options.session.read_only = option == "ro";
  } else if (option == "allow_other") {
    options.session.allow_other = true;
  } else if (option == "sync" || option == "async") {
    options.session.sync = option == "sync";
  } else if (option == "dirsync") {
    options.session.dirsync = true;
  } else if (option == "strictatime" || option == "nostrictatime" || option == "relatime" ||
             option == "noatime") {
    options.session.strict_access_times = option == "strictatime";
  } else if (option == "symfollow" || option == "nosymfollow") {
    options.session.follow_links = option == "symfollow";
  } else if (name == "max_read") {
    options.session.max_read = LCCR_TRY(parse_max_read(value));
  } else if (option == "takeover") {
    options.take_over = true;
  } else if (name == "wait") {
    options.wait = LCCR_TRY(parse_duration(value));
  } else if (name == "io_timeout") {
    options.io_timeout = LCCR_TRY(parse_positive_duration(value));
  } else if (name == "heal_after") {
    options.heal_after = value == "never" ? Duration::max() : LCCR_TRY(parse_positive_duration(value));
  } else if (name == "scrub_interval") {
    options.scrub_interval = LCCR_TRY(parse_positive_duration(value));
  } else if (name == "cache_size") {
    options.cache_size = LCCR_TRY(parse_size(value));
    if (options.cache_size < fs::kLeastCacheSize) {
      return fail(EINVAL, "it must be {} or more", format_size(fs::kLeastCacheSize));
    }
  } else if (name == "io_engine") {
    options.io_engine = LCCR_TRY(parse_engine(value));
  } else if (name == "key_file") {
    options.key_file = LCCR_TRY(parse_path(value));
  } else if (name == "hook") {
    options.hook = LCCR_TRY(parse_path(value));
  } else if (option == "remount") {
    options.remount = true;
  } else if (name == "fsname" || name == "subtype") {
    return fail(EINVAL, "it cannot be set, because commands find the pool by it");
  } else if (!is_for_others(name)) {
    options.session.fuse_options.emplace_back(option);
  }
  return {};
}

}  // namespace

bool is_known_option(std::string_view option) {
  MountOptions options;
  return !apply(option, options) || fs::Session::check_options(options.session);
}

Result<MountOptions> parse_mount_options(std::span<const std::string> lists) {
  MountOptions options;
  options.session.allow_other = ::geteuid() == 0;
  for (const std::string& list : lists) {
    for (const std::string_view option : split(list, ',')) {
      if (const Status applied = apply(option, options); !applied) {
        return fail(EINVAL, "-o {}: {}", option, applied.error().message);
      }
      options.given.emplace_back(option);
    }
  }
  LCCR_TRY(fs::Session::check_options(options.session));
  return options;
}

}  // namespace lccr::tools
