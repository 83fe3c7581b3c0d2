#include "mount-tools/daemon/mount_options.h"

#include <gmock/gmock.h>

#include "tests/mount-tools/refusal.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

Result<MountOptions> parse_lists(const std::vector<std::string>& lists) { return parse_mount_options(lists); }

TEST(MountOptions, TheLastOfTwoCounts) {
  const MountOptions options =
      parse_lists({"wait=60,ro,io_timeout=3", "", "rw,wait=2m,,scrub_interval=30d"}).value();
  EXPECT_EQ(options.wait, 2min);
  EXPECT_EQ(options.io_timeout, 3s);
  EXPECT_EQ(options.scrub_interval, 720h);
  EXPECT_FALSE(options.session.read_only);
}

TEST(MountOptions, ThoseOfFstabNeverReachFuse) {
  const MountOptions options =
      parse_lists({"defaults,nofail,_netdev,relatime,x-systemd.after=a,noexec"}).value();
  EXPECT_THAT(options.session.fuse_options, testing::ElementsAre("noexec"));
}

TEST(MountOptions, AMistakeIsNamed) {
  for (const char* option :
       {"wait", "wait=-1", "io_timeout=0", "cache_size=1K", "io_engine=", "fsname=x", "sparkle"}) {
    EXPECT_THAT(refusal(parse_lists({std::string("ro,") + option})), testing::HasSubstr(option));
  }
}

}  // namespace
}  // namespace lccr::tools
