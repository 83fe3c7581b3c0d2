#pragma once

#include <optional>
#include <span>
#include <string>

#include "backend/disk/system_environment.h"
#include "backend/store.h"
#include "fs/fuse/session.h"
#include "fs/volume.h"

namespace lccr::tools {

struct MountOptions {
  Duration wait = {};  ///< for absent disks
  Duration io_timeout = backend::kDefaultIoTimeout;
  Duration heal_after = backend::kDefaultHealAfter;
  bool take_over = false;
  std::optional<Duration> scrub_interval;
  std::uint64_t cache_size = fs::kDefaultCacheSize;
  backend::IoEngine io_engine = backend::IoEngine::kAutomatic;
  std::optional<std::string> key_file;  ///< absolute
  std::optional<std::string> hook;      ///< absolute
  fs::SessionOptions session;
  bool remount = false;
  std::vector<std::string> given;  ///< every option as it was typed, in order
};

inline constexpr const char* kMountOptionsHelp =
    "Separated by commas:\n"
    "ro                   write nothing to the disks\n"
    "wait=TIME            wait this long for absent disks (0)\n"
    "io_timeout=TIME      fail a disk that takes longer (30)\n"
    "heal_after=TIME      heal a wide group of a disk this long absent (30m), or never\n"
    "scrub_interval=TIME  scrub this often, as in 30d (never)\n"
    "key_file=FILE        the key of an encrypted pool\n"
    "hook=PROGRAM         run it when disks come and go, or data is lost\n"
    "cache_size=SIZE      memory for the index (160M)\n"
    "io_engine=ENGINE     io_uring or threads (automatic)\n"
    "takeover             the machine that had the pool is off for sure\n"
    "allow_other          serve all users (the default for root)\n"
    "and those of mount(8), such as noexec, sync and remount";

/// By its name, whatever its value.
[[nodiscard]] bool is_known_option(std::string_view option);

/// Each of `lists` is the value of one -o. Of options that disagree, the last counts.
Result<MountOptions> parse_mount_options(std::span<const std::string> lists);

}  // namespace lccr::tools
