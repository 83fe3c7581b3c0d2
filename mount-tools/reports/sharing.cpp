#include "mount-tools/reports/sharing.h"

#include <algorithm>
#include <map>

#include "backend/base/log.h"
#include "mount-tools/reports/reports.h"
#include "mount-tools/system/text.h"

namespace lccr::tools {

// Any devices may go that hold no more disks than the pool can lose. So may as many as it can lose groups, if
// no device has disks of two groups.
Sharing sharing_of(const backend::Health& health) {
  std::vector<std::vector<const backend::DiskHealth*>> devices;
  std::map<std::uint64_t, std::size_t> places;
  for (const backend::DiskHealth& disk : health.disks) {
    if (!is_present(disk)) continue;
    const std::size_t place =
        disk.device == 0 ? devices.size() : places.try_emplace(disk.device, devices.size()).first->second;
    devices.resize(std::max(devices.size(), place + 1));
    devices[place].push_back(&disk);
  }
  std::ranges::stable_sort(devices, std::greater(), [](const auto& disks) { return disks.size(); });

  Sharing sharing;
  bool within_groups = true;
  std::size_t lost = 0;
  for (const auto& disks : devices) {
    lost += disks.size();
    if (lost <= health.can_lose_disks) ++sharing.can_lose_devices;
    if (disks.size() < 2) continue;
    within_groups = within_groups && disks.front()->group == disks.back()->group;
    std::vector<std::string>& paths = sharing.devices.emplace_back();
    for (const backend::DiskHealth* disk : disks) paths.push_back(disk->path);
  }
  if (sharing.devices.empty()) return {.can_lose_devices = health.can_lose_disks};
  if (within_groups) sharing.can_lose_devices = std::max(sharing.can_lose_devices, health.can_lose_groups);
  return sharing;
}

std::string qualify_tolerance(const backend::Health& health) {
  const Sharing sharing = sharing_of(health);
  if (sharing.devices.empty() || health.can_lose_disks == 0) return {};
  if (sharing.can_lose_devices == 0)
    return "; but disks share a device, and the loss of one device may lose data";
  return fmt::format("; but disks share a device, so count on surviving only {}",
                     counted(sharing.can_lose_devices, "device"));
}

std::string describe_sharing(const backend::Health& health) {
  std::string text;
  for (const std::vector<std::string>& disks : sharing_of(health).devices) {
    if (disks.size() == health.disks.size()) return "All disks share one device, and would fail together.\n";
    text += fmt::format("These {} disks share a device, and would fail together:\n", disks.size());
    for (const std::string& disk : disks) text += fmt::format("  {}\n", printable(disk));
  }
  return text;
}

}  // namespace lccr::tools
