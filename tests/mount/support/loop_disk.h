// Real disks for faults: an ext4 filesystem on a loop device, named by its mount point. They need root.
// Each call refuses a path that make_loop_disk() did not make, for an empty mount point belongs to the
// filesystem beneath it.
#pragma once

#include <cstdint>
#include <string>

namespace lccr::e2e {

void make_loop_disk(const std::string& disk, std::uint64_t size);

/// A lazy unmount, which leaves an empty mount point.
void unplug(const std::string& disk);

/// Mounts it afresh, with nothing cached. After break_disk(), it waits until no process has a file on it
/// open.
void plug(const std::string& disk);

/// Every call fails with EIO from now on, and what was not synced is lost.
void break_disk(const std::string& disk);

/// Every write stalls until thaw().
void freeze(const std::string& disk);
void thaw(const std::string& disk);

/// Writes out what ext4 has put off, so that it does not count as later traffic.
void settle(const std::string& disk);

/// Bytes that the device has moved, since some earlier time.
struct Traffic {
  std::uint64_t read = 0;
  std::uint64_t written = 0;

  bool operator==(const Traffic&) const = default;
};

Traffic traffic(const std::string& disk);

}  // namespace lccr::e2e
