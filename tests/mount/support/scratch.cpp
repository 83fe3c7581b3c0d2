#include "tests/mount/support/scratch.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <mntent.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "backend/base/bytes.h"
#include "tests/mount/support/process.h"

namespace lccr::e2e {
namespace {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr int kSlowdown = 3;
#else
constexpr int kSlowdown = 1;
#endif

struct Mount {
  std::string point;
  std::string type;
};

/// At or below `root`, the newest first.
std::vector<Mount> mounts_below(const std::string& root) {
  std::vector<Mount> mounts;
  FILE* table = ::setmntent("/proc/self/mounts", "re");
  while (const mntent* entry = ::getmntent(table)) {
    if ((entry->mnt_dir + std::string("/")).starts_with(root + "/")) {
      mounts.push_back({entry->mnt_dir, entry->mnt_type});
    }
  }
  ::endmntent(table);
  std::ranges::reverse(mounts);
  return mounts;
}

void unmount_all(const std::string& root) {
  for (const auto& [point, type] : mounts_below(root)) {
    if (type == "ext4") ::ioctl(Descriptor(::open(point.c_str(), O_RDONLY | O_CLOEXEC)).get(), FITHAW, 0);
  }
  for (const auto& [point, type] : mounts_below(root)) {
    // Forcing cuts a FUSE connection, which also ends a daemon in the background.
    const Words command =
        ::geteuid() == 0 ? Words{"umount", "-cifl", point} : Words{"fusermount3", "-uz", point};
    run(command);
  }
}

[[noreturn]] void keep_tidy(const std::string& root, const Descriptor& lifeline,
                            std::chrono::milliseconds limit) {
  ::setsid();  // out of reach of Ctrl-C
  pollfd ended{.fd = lifeline.get(), .events = POLLIN};
  if (::poll(&ended, 1, static_cast<int>(limit.count())) == 0) {
    fmt::print(stderr, "the test is out of time: cutting its mounts\n");
    unmount_all(root);
    ::poll(&ended, 1, -1);
  }
  unmount_all(root);
  std::error_code ignored;
  if (mounts_below(root).empty()) std::filesystem::remove_all(root, ignored);
  ::_exit(0);
}

std::string make_root() {
  std::error_code error;
  const bool roomy = std::filesystem::space("/dev/shm", error).available > 4 * kGiB && !error;
  const bool in_memory = roomy && std::getenv("TMPDIR") == nullptr;
  std::string root =
      std::filesystem::canonical(in_memory ? "/dev/shm" : std::filesystem::temp_directory_path());
  root += "/lccrfs-test-XXXXXX";
  must(::mkdtemp(root.data()) == nullptr ? -1 : 0, "mkdtemp");
  return root;
}

}  // namespace

Scratch::Scratch(std::chrono::seconds limit) : root_(make_root()) {
  std::array<int, 2> ends{};
  must(::pipe2(ends.data(), O_CLOEXEC), "pipe");
  const Descriptor watched(ends[0]);
  lifeline_ = Descriptor(ends[1]);
  janitor_ = static_cast<pid_t>(must(::fork(), "fork"));
  if (janitor_ > 0) return;
  lifeline_ = Descriptor();
  keep_tidy(root_, watched, kSlowdown * limit);
}

Scratch::~Scratch() {
  lifeline_ = Descriptor();
  ::waitpid(janitor_, nullptr, 0);
}

bool is_mounted(const std::string& path) {
  return std::ranges::count(mounts_below(path), path, &Mount::point) > 0;
}

}  // namespace lccr::e2e
