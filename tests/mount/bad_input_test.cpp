// Bad input gets a clear error and changes nothing.
#include <unistd.h>

#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

class BadInput : public MountTest {
 protected:
  /// Arguments of `create` whose last disk is `last`.
  Words create_with(const std::string& last) {
    Words arguments = prepare();
    arguments.back() = last;
    return arguments;
  }

  testing::AssertionResult changes_nothing(const Words& arguments, int status, const Words& words) const {
    const std::string before = fingerprint(scratch.path());
    const Finished finished = lccrfs(arguments);
    if (fingerprint(scratch.path()) != before) {
      return testing::AssertionFailure() << "something changed: " << finished;
    }
    return refused(finished, status, words);
  }
};

TEST_F(BadInput, ACodeThatDoesNotFitIsToldWhichWould) {
  EXPECT_TRUE(changes_nothing(prepare({.code = "lccr:3+3+3"}), 1, {"lccr:3+3+3", "lccr:2+2+2"}));
  EXPECT_TRUE(changes_nothing(prepare({.groups = {6, 6}}), 1, {"groups"}));
  EXPECT_TRUE(changes_nothing(prepare({.groups = {6, 6, 5}}), 1, {"lccr:2+2+2"}));
  EXPECT_TRUE(changes_nothing(prepare({.code = "raid:5"}), 2, {"raid"}));
}

TEST_F(BadInput, ACodeThatCannotLoseAGroupIsAcceptedWithAWarning) {
  const Finished finished = lccrfs(prepare({.code = "lccr:4+2+2", .groups = {8, 8, 8}}));
  EXPECT_EQ(finished.status, 0);
  EXPECT_THAT(finished.err, HasSubstr("the loss of a whole group loses data"));
}

TEST_F(BadInput, WithNoCodeOneIsChosenAndNamed) {
  const std::string said = must_run(Words{program()} + prepare({.code = ""}));
  EXPECT_THAT(said, HasSubstr("chose " + status().text("code")));
  EXPECT_GE(status().number("can_lose_groups"), 1U);
}

TEST_F(BadInput, ADirectoryNamedTwice) {
  prepare();
  EXPECT_TRUE(changes_nothing(create_with(disk(0, 0) + "/."), 1, {disk(0, 0), "twice"}));
  must(::symlink(disk(0, 0).c_str(), scratch.path("link").c_str()), "symlink");
  EXPECT_TRUE(
      changes_nothing(create_with(scratch.path("link")), 1, {disk(0, 0), scratch.path("link"), "twice"}));
}

TEST_F(BadInput, ADirectoryNestedInAnother) {
  const Words arguments = create_with(disks_directory + "/g00d00/inner");
  make_directory(arguments.back());
  EXPECT_TRUE(changes_nothing(arguments, 1, {arguments.back(), "inside"}));
  EXPECT_TRUE(changes_nothing(create_with(disks_directory), 1, {"inside"}));
}

TEST_F(BadInput, ADiskThatIsNoDirectory) {
  EXPECT_TRUE(
      changes_nothing(create_with(scratch.path("none")), 1, {scratch.path("none"), "does not exist"}));
  write_whole(scratch.path("file"), "");
  EXPECT_TRUE(changes_nothing(create_with(scratch.path("file")), 1, {"not a directory"}));
  EXPECT_TRUE(changes_nothing(create_with(""), 2, {"empty"}));
  make_directory(scratch.path("caf\xe9"));
  EXPECT_TRUE(changes_nothing(create_with(scratch.path("caf\xe9")), 1, {"caf\\xe9", "UTF-8"}));
}

TEST_F(BadInput, ADirectoryThatIsNotEmpty) {
  const Words arguments = prepare();
  make_directory(disk(0, 0) + "/lost+found");
  write_whole(disk(2, 5) + "/thesis.tex", "years of work");
  EXPECT_TRUE(changes_nothing(arguments, 1, {disk(2, 5), "empty"}));

  move(disk(2, 5) + "/thesis.tex", scratch.path("thesis.tex"));
  const Finished created = lccrfs(arguments);
  EXPECT_TRUE(refused(created, 0, {"18 disks share a filesystem"}));
  EXPECT_THAT(created.out, HasSubstr("any 4 disks, or of any 1 whole group"));
}

TEST_F(BadInput, AnExistingPoolFileOrPool) {
  Words arguments = prepare();
  ASSERT_EQ(lccrfs(arguments).status, 0);
  EXPECT_TRUE(changes_nothing(arguments, 1, {pool_file, "already exists"}));
  arguments[1] = scratch.path("second.toml");
  EXPECT_TRUE(changes_nothing(arguments, 1, {disk(0, 0), "pool"}));
}

TEST_F(BadInput, APoolFileThatCannotGoThere) {
  Words arguments = prepare();
  arguments[1] = disk(1, 1) + "/pool.toml";
  EXPECT_TRUE(changes_nothing(arguments, 1, {"inside the disk"}));
  arguments[1] = scratch.path("none/pool.toml");
  EXPECT_TRUE(changes_nothing(arguments, 1, {arguments[1]}));
}

TEST_F(BadInput, ACreateThatFailsAtItsLastStepLeavesTheDisksEmpty) {
  Words arguments = prepare();
  arguments[1] = scratch.path(std::string(300, 'x'));
  EXPECT_TRUE(refused(lccrfs(arguments), 1, {"too long"}));
  for (const std::string& one : all_disks()) EXPECT_THAT(names_in(one), IsEmpty());
}

TEST_F(BadInput, AMountPointThatCannotBe) {
  create();
  make_directory(disk(1, 2) + "/inner");
  EXPECT_TRUE(
      changes_nothing({"mount", pool_file, disk(1, 2) + "/inner"}, 1, {"inside the disk", disk(1, 2)}));
  EXPECT_TRUE(changes_nothing({"mount", pool_file, disk(1, 2)}, 1, {"inside the disk"}));
  EXPECT_TRUE(changes_nothing({"mount", pool_file, disks_directory}, 1, {"would hide"}));
  EXPECT_TRUE(changes_nothing({"mount", pool_file, scratch.path("none")}, 1, {"does not exist"}));
  EXPECT_TRUE(changes_nothing({"mount", pool_file, pool_file}, 1, {"not a directory"}));
}

TEST_F(BadInput, MountOptions) {
  create();
  for (const std::string option :
       {"sparkle", "wait=soon", "io_timeout=0", "cache_size=1", "io_engine=steam"}) {
    EXPECT_TRUE(changes_nothing({"mount", pool_file, mount_point, "-o", option}, 2, {option}));
  }
}

TEST_F(BadInput, ASecondMountByWhateverPoolFile) {
  create();
  mount();
  make_directory(scratch.path("second"));
  std::string copy = "[[group]]\ndisks = [";  // no id, and other names for the disks
  must(::symlink(disks_directory.c_str(), scratch.path("link").c_str()), "symlink");
  for (const std::string& one : all_disks()) copy += "'link" + one.substr(disks_directory.size()) + "',";
  write_whole(scratch.path("copy.toml"), copy + "]");

  for (const std::string& file : {pool_file, scratch.path("copy.toml")}) {
    EXPECT_TRUE(
        refused(lccrfs({"mount", file, scratch.path("second")}), 1, {"already mounted", mount_point}));
    EXPECT_TRUE(refused(lccrfs({"mount", file, mount_point}), 1, {"already mounted"}));
  }
  tree.add("still works", 100, Durability::kSynced);
}

TEST_F(BadInput, ThePoolFileOfAnotherPool) {
  create();
  std::string text = read_whole(pool_file);
  write_whole(pool_file, text.replace(text.find("id = \"") + 6, 32, std::string(32, 'a')));
  EXPECT_TRUE(changes_nothing({"mount", pool_file, mount_point}, 1, {"pool"}));
}

TEST_F(BadInput, WrongUsage) {
  for (const Words& arguments : std::vector<Words>{{},
                                                   {"frobnicate"},
                                                   {"create", pool_file},
                                                   {"mount", pool_file},
                                                   {"status"},
                                                   {"status", pool_file, "--jason"},
                                                   {"scrub", pool_file, "--rate", "fast"},
                                                   {"scrub", pool_file, "--rate", "0"},
                                                   {"replace", pool_file},
                                                   {"replace", pool_file, "a", "--group", "1"},
                                                   {"replace", pool_file, "--group", "-1"},
                                                   {"replace", pool_file, "a", "--with", "b", "c"},
                                                   {"offline", pool_file}}) {
    EXPECT_TRUE(changes_nothing(arguments, 2, {"--help"})) << testing::PrintToString(arguments);
  }
}

TEST_F(BadInput, ATargetThatIsNoPool) {
  EXPECT_TRUE(changes_nothing({"status", mount_point}, 1, {"no pool is mounted"}));
  EXPECT_TRUE(changes_nothing({"unmount", mount_point}, 1, {"no pool is mounted"}));
  EXPECT_TRUE(changes_nothing({"status", "/dev/zero"}, 1, {"1 MiB"}));

  const Finished finished = lccrfs({"status", scratch.path("\x1b[2J\n"), "--json"});
  EXPECT_TRUE(refused(finished, 1, {"\\x1b[2J\\x0a"}));
  EXPECT_THAT(Json(finished.out).text("error"), HasSubstr("No such file"));
}

TEST_F(BadInput, EveryHelpShowsAnExample) {
  EXPECT_THAT(must_run({program(), "--help"}), HasSubstr("Example:\n  lccrfs create"));
  for (const std::string command :
       {"create", "mount", "unmount", "status", "scrub", "replace", "offline", "online"}) {
    EXPECT_THAT(must_run({program(), command, "--help"}), HasSubstr("Example:\n  lccrfs " + command));
  }
}

}  // namespace
}  // namespace lccr::e2e
