#include "tests/mount/support/loop_disk.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <array>
#include <sstream>

#include "tests/mount/support/files.h"
#include "tests/mount/support/process.h"
#include "tests/mount/support/scratch.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {
namespace {

// From the kernel's ext4.h, which Debian 12 does not ship.
constexpr unsigned long kShutDown = _IOR('X', 125, std::uint32_t);
constexpr std::uint32_t kWithoutFlushingTheJournal = 2;

std::string image_of(const std::string& disk) { return disk + ".img"; }

std::string own(const std::string& disk) {
  if (!exists(image_of(disk)) || !is_mounted(disk)) {
    throw std::runtime_error(disk + " is not a mounted loop disk");
  }
  return disk;
}

Descriptor open_own(const std::string& disk) { return open_file(own(disk), O_RDONLY | O_DIRECTORY); }

}  // namespace

void make_loop_disk(const std::string& disk, std::uint64_t size) {
  make_directory(disk);
  if (is_mounted(disk)) unplug(disk);
  ::unlink(image_of(disk).c_str());
  must(::ftruncate(open_file(image_of(disk), O_WRONLY | O_CREAT).get(), static_cast<off_t>(size)),
       "ftruncate");
  must_run({"/sbin/mkfs.ext4", "-q", "-b4096", "-m0", "-Enodiscard,lazy_itable_init=0", image_of(disk)});
  plug(disk);
}

void unplug(const std::string& disk) { must_run({"umount", "-l", own(disk)}); }

void plug(const std::string& disk) {
  // While the old filesystem is in use, mounting the image gives that same one again.
  wait_until(disk + " works", [&] {
    if (is_mounted(disk)) unplug(disk);
    return run({"mount", "-o", "loop", image_of(disk), disk}).status == 0 &&
           Descriptor(::open(disk.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600));
  });
}

void break_disk(const std::string& disk) {
  must(::ioctl(open_own(disk).get(), kShutDown, &kWithoutFlushingTheJournal), "shut down " + disk);
}

void freeze(const std::string& disk) { must(::ioctl(open_own(disk).get(), FIFREEZE, 0), "freeze " + disk); }

void thaw(const std::string& disk) { must(::ioctl(open_own(disk).get(), FITHAW, 0), "thaw " + disk); }

void settle(const std::string& disk) {
  freeze(disk);  // unlike syncfs, this also empties the journal
  thaw(disk);
  must(::syncfs(open_own(disk).get()), "syncfs " + disk);
}

Traffic traffic(const std::string& disk) {
  struct stat info{};
  must(::stat(own(disk).c_str(), &info), disk);
  std::istringstream line(
      read_whole(fmt::format("/sys/dev/block/{}:{}/stat", major(info.st_dev), minor(info.st_dev))));
  std::array<std::uint64_t, 7> fields{};
  for (std::uint64_t& field : fields) line >> field;
  constexpr std::uint64_t kSector = 512;
  return {.read = fields[2] * kSector, .written = fields[6] * kSector};
}

}  // namespace lccr::e2e
