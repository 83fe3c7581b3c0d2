#include "mount-tools/watch/hook.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

using testing::AllOf;

class Hooks : public MountTest {
 protected:
  /// A program that runs in the scratch directory.
  [[nodiscard]] std::string script(const std::string& name, const std::string& body) const {
    std::string file = scratch.path(name);
    write_whole(file, "#!/bin/sh\ncd \"${0%/*}\"\n" + body + "\n");
    must(::chmod(file.c_str(), 0755), "chmod");
    return file;
  }

  [[nodiscard]] std::string await_file(const std::string& name) const {
    wait_until("the hook has written " + name, [&] { return exists(scratch.path(name)); });
    return read_whole(scratch.path(name));
  }
};

TEST_F(Hooks, AreToldOfADiskThatGoesAndReturnsOfItsRepairAndOfLostData) {
  const std::string odd = scratch.path("$(touch pwned); `touch pwned` 'a\nb\"");
  make_directory(odd);
  Words arguments = prepare();
  arguments.back() = odd;
  must_run(Words{program()} + arguments);
  mount("hook=" + script("a hook; $x", R"(env >draft && mv draft "$1")"));

  take_away({odd});
  EXPECT_THAT(
      await_file("disk_missing"),
      AllOf(HasSubstr("LCCRFS_DISK=" + odd + "\n"), HasSubstr("LCCRFS_GROUP=2\n"),
            HasSubstr("LCCRFS_POOL=" + status().text("id")), HasSubstr("LCCRFS_POOL_FILE=" + pool_file),
            HasSubstr("LCCRFS_MOUNT_POINT=" + mount_point)));
  EXPECT_THAT(await_file("pool_degraded"), HasSubstr("LCCRFS_CAN_LOSE_DISKS=3\n"));
  tree.add("large", 8 * kMiB, Durability::kSynced);

  bring_back({odd});
  EXPECT_THAT(await_file("disk_returned"), HasSubstr("LCCRFS_DISK=" + odd + "\n"));
  EXPECT_THAT(await_file("repair_finished"), HasSubstr("LCCRFS_MESSAGE=repair_finished: "));
  EXPECT_THAT(await_file("pool_healthy"), HasSubstr("LCCRFS_CAN_LOSE_DISKS=4\n"));

  rot_beyond_repair(group(0) + group(1) + Words(group(2).begin(), group(2).end() - 1));
  EXPECT_EQ(lccrfs({"scrub", mount_point}).status, 4);
  EXPECT_THAT(await_file("data_lost"), HasSubstr("LCCRFS_EVENT=data_lost\n"));
  EXPECT_THAT(await_file("scrub_finished"), testing::ContainsRegex("LCCRFS_UNRECOVERABLE=[1-9]"));
  EXPECT_FALSE(exists(scratch.path("pwned")));
}

TEST_F(Hooks, ThatHangHoldUpNoWriteAndNoCommand) {
  create();
  take_away({disk(0, 0)});
  mount("hook=" + script("hook", "touch called; until [ -e released ]; do sleep 0.1; done"));
  std::ignore = await_file("called");
  tree.add("file", kMiB, Durability::kSynced);
  bring_back({disk(0, 0)});
  await_state("healthy");
  write_whole(scratch.path("released"), "");
  unmount();
}

TEST_F(Hooks, ThatCannotBeRunAreRefusedAtMount) {
  create();
  const auto mount_with = [&](const std::string& hook) {
    return lccrfs({"mount", pool_file, mount_point, "-o", "hook=" + hook});
  };
  EXPECT_TRUE(refused(mount_with("/bin/echo hello"), 1, {"cannot find the hook"}));
  EXPECT_TRUE(refused(mount_with(pool_file), 1, {"not a program"}));
  EXPECT_TRUE(refused(mount_with(path("hook")), 1, {"inside the mount"}));
  EXPECT_FALSE(is_mounted(mount_point));
}

TEST_F(Hooks, AreCalledInOrderAlsoAfterAFailureAndAtTheEnd) {
  {
    tools::Hook hook(script("hook", R"(echo "$# $1 $FACT" >>calls; exit 1)"), {.closing = kPatience});
    for (const char* event : {"a", "b c", "d"}) hook.call(event, {"FACT=*"});
  }
  EXPECT_EQ(read_whole(scratch.path("calls")), "1 a *\n1 b c *\n1 d *\n");
}

TEST_F(Hooks, AreKilledWithTheirChildrenWhenTimeIsUp) {
  {
    tools::Hook hook(script("hook", "exec 9>lock; flock 9; sleep 1000 & touch called; wait"),
                     {.closing = 0s});
    hook.call("first", {});
    std::ignore = await_file("called");
  }
  must_run({"flock", scratch.path("lock"), "true"});  // which waits for as long as the child lives
}

TEST_F(Hooks, ThatAreFarBehindLoseTheNewestEvents) {
  {
    const std::string body = R"(echo "$1" >>calls; until [ -e released ]; do sleep 0.1; done)";
    tools::Hook hook(script("hook", body), {.closing = kPatience, .waiting = 1});
    hook.call("running", {});
    std::ignore = await_file("calls");
    hook.call("waiting", {});
    hook.call("dropped", {});
    write_whole(scratch.path("released"), "");
  }
  EXPECT_EQ(read_whole(scratch.path("calls")), "running\nwaiting\n");
}

TEST_F(Hooks, TheExampleMailsTheStatus) {
  create();
  std::ignore = script("mail", R"({ echo "$@"; cat; } >draft && mv draft letter)");
  must_run({"ln", "-s", program(), scratch.path("lccrfs")});
  take_away({disk(0, 0)});
  start_daemon({"env", fmt::format("PATH={}:/usr/bin:/bin", scratch.path()), program(), "mount", pool_file,
                mount_point, "-f", "-o", fmt::format("hook={}/share/mail-hook", LCCRFS_SOURCE_DIRECTORY)});
  EXPECT_THAT(await_file("letter"), AllOf(HasSubstr("-s lccrfs: "), HasSubstr("missing     " + disk(0, 0))));
}

}  // namespace
}  // namespace lccr::e2e
