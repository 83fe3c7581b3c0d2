#include "mount-tools/reports/sharing.h"

#include <gmock/gmock.h>
#include <sys/sysmacros.h>

#include <filesystem>

#include "backend/disk/directory/backing.h"
#include "tests/mount-tools/example_health.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/scratch.h"

namespace lccr::tools {
namespace {

/// Of three groups of two disks, which can lose `disks` or one group.
Sharing sharing_with(const std::vector<std::uint64_t>& devices, unsigned disks = 3) {
  backend::Health health = example_health("");
  health.can_lose_disks = disks;
  for (std::size_t i = 0; i < devices.size(); ++i) health.disks[i].device = devices[i];
  return sharing_of(health);
}

TEST(Sharing, CostsNothingWhereEachDiskHasItsOwnDeviceOrNoneIsKnown) {
  for (const Sharing& sharing : {sharing_with({1, 2, 3, 4, 5, 6}), sharing_with({0, 0, 0, 0, 0, 1})}) {
    EXPECT_THAT(sharing.devices, testing::IsEmpty());
    EXPECT_EQ(sharing.can_lose_devices, 3U);
  }
}

TEST(Sharing, CountsTheDevicesWithTheMostDisksFirst) {
  EXPECT_THAT(sharing_with({1, 2, 3, 4, 5, 2}).devices,
              testing::ElementsAre(testing::ElementsAre("/a1", "/c1")));
  EXPECT_EQ(sharing_with({1, 2, 3, 4, 5, 2}).can_lose_devices, 2U);
  EXPECT_EQ(sharing_with({1, 2, 3, 4, 1, 2}).can_lose_devices, 1U);
  EXPECT_EQ(sharing_with({1, 1, 1, 1, 2, 3}).can_lose_devices, 0U);
}

TEST(Sharing, WithinAGroupIsCoveredByTheLossOfThatGroup) {
  EXPECT_EQ(sharing_with({1, 1, 2, 2, 3, 3}, 1).can_lose_devices, 1U);
  EXPECT_EQ(sharing_with({1, 2, 2, 3, 4, 5}, 1).can_lose_devices, 0U);
}

TEST(Sharing, IsFoundBeneathPartitionsAndMappedDevices) {
  const e2e::Scratch sysfs;
  const auto add = [&](const std::string& folder, const std::string& number) {
    std::filesystem::create_directories(sysfs.path(folder));
    std::filesystem::create_directories(sysfs.path("dev/block"));
    std::filesystem::create_directory_symlink(sysfs.path(folder), sysfs.path("dev/block/" + number));
    e2e::write_whole(sysfs.path(folder + "/dev"), number + "\n");
  };
  const auto stack = [&](const std::string& upper, const std::string& lower) {
    std::filesystem::create_directories(sysfs.path(upper + "/slaves"));
    std::filesystem::create_directory_symlink(
        sysfs.path(lower), sysfs.path(upper + "/slaves/" + lower.substr(lower.size() - 3)));
  };
  add("sda", "8:0");
  add("sda/sda2", "8:2");
  e2e::write_whole(sysfs.path("sda/sda2/partition"), "2\n");
  add("sdb", "8:16");
  add("luks", "253:0");
  stack("luks", "sda/sda2");
  add("mirror", "9:0");
  stack("mirror", "sda/sda2");
  stack("mirror", "sdb");

  for (const dev_t part : {makedev(8, 0), makedev(8, 2), makedev(253, 0)})
    EXPECT_EQ(backend::whole_disk_of(part, sysfs.path()), makedev(8, 0));
  for (const dev_t own : {makedev(8, 16), makedev(9, 0), makedev(0, 40)})
    EXPECT_EQ(backend::whole_disk_of(own, sysfs.path()), own);
}

}  // namespace
}  // namespace lccr::tools
