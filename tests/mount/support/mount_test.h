// The fixtures for tests that run the real program on a real mount.
//
//     TEST_F(MountTest, KeepsAFile) {
//       create();                  // lccr:2+2+2 on 3 x 6 directories, or any other Shape
//       mount();
//       tree.add("a/b", 5000);
//       unmount();
//       take_away(group(1));
//       mount();
//       EXPECT_THAT(tree.differences(), IsEmpty());
//     }
//
// A step that fails throws, which fails the test. Nothing stays mounted, and nothing hangs for good: see
// Scratch.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>
#include <string>
#include <vector>

#include "backend/base/bytes.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/json.h"
#include "tests/mount/support/loop_disk.h"
#include "tests/mount/support/process.h"
#include "tests/mount/support/scratch.h"
#include "tests/mount/support/wait.h"

namespace lccr::e2e {

using testing::HasSubstr;
using testing::IsEmpty;

/// The path of the lccrfs that this build made.
std::string program();

/// Runs it.
Finished lccrfs(const Words& arguments);

/// Whether it ended with `status`, and said all of `words` on standard error.
testing::AssertionResult refused(const Finished& finished, int status, const Words& words);

struct Shape {
  std::string code = "lccr:2+2+2";  ///< empty leaves the choice to `create`
  std::vector<unsigned> groups = {6, 6, 6};
  std::uint64_t loop_disk_size = 0;  ///< 0 makes plain directories; else it takes a RootMountTest
};

/// Needs FUSE. Where that is lacking the test is skipped loudly, and with CI=true it fails.
class MountTest : public testing::Test {
 protected:
  explicit MountTest(std::chrono::seconds limit = 200s) : scratch(limit) {}

  void SetUp() override;
  void TearDown() override;

  /// Skips or fails the test as above. The caller must return.
  static void cannot_run(const std::string& reason);

  /// Makes the disks, and returns the arguments that would create a pool on them.
  Words prepare(const Shape& shape = {});
  void create(const Shape& shape = {});

  /// Starts a daemon in the foreground, and returns when the mount works. `options` is for -o.
  void mount(const std::string& options = {});
  /// The same for any command that runs such a daemon.
  void start_daemon(const Words& command);
  /// Throws unless both `lccrfs unmount` and the daemon end well.
  void unmount();
  void remount(const std::string& options = {});
  /// SIGKILL, which leaves a dead mount point.
  void kill_daemon();
  /// Throws unless the daemon ends well.
  void await_daemon();
  [[nodiscard]] Process& daemon() const { return *daemon_; }

  [[nodiscard]] const std::string& disk(unsigned in_group, unsigned index) const {
    return groups_.at(in_group).at(index);
  }
  [[nodiscard]] const Words& group(unsigned index) const { return groups_.at(index); }
  [[nodiscard]] Words all_disks() const;

  /// Moves directories aside, or unplugs loop disks.
  void take_away(const Words& disks) const;
  void bring_back(const Words& disks) const;
  /// Leaves empty disks in their places.
  void wipe(const Words& disks) const;

  /// Of `lccrfs status --json`, by way of the pool file.
  [[nodiscard]] Json status() const;
  [[nodiscard]] Words disks_in_state(const std::string& state) const;
  void await_state(const std::string& state) const;
  void await_disks(const Words& disks, const std::string& state) const;

  /// `name` inside the mount.
  [[nodiscard]] std::string path(const std::string& name) const { return mount_point + "/" + name; }

  const Scratch scratch;
  const std::string pool_file = scratch.path("pool.toml");
  const std::string mount_point = scratch.path("mnt");
  const std::string disks_directory = scratch.path("disks");
  Tree tree{mount_point};

 private:
  Shape shape_;
  std::vector<Words> groups_;
  std::unique_ptr<Process> daemon_;
  std::string logs_;  // of daemons that have ended, shown if the test fails
};

/// Also needs root and loop devices.
class RootMountTest : public MountTest {
 protected:
  using MountTest::MountTest;
  void SetUp() override;

  static Shape on_loop_disks(std::uint64_t size = 128 * kMiB) { return {.loop_disk_size = size}; }
};

}  // namespace lccr::e2e
