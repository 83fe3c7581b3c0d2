// The options of mount(8), and the ways in which a mount is changed or cut from outside.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>

#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

class Options : public RootMountTest {
 protected:
  /// Each script changes the mount, and is followed at once by a kill. None leaves a file open for writing.
  void expect_durable_on_return(const std::string& options, const Words& scripts) {
    const auto in_mount = [&](const std::string& script) {
      return must_run({"env", "-C", mount_point, "sh", "-c", script});
    };
    const std::string describe = "find . -printf '%p %y %m %s %b %n %T@ %C@\\n' | sort";
    create();
    mount(options);
    for (const std::string& script : scripts) {
      const std::string before = in_mount(std::string(script).append(" && ").append(describe));
      kill_daemon();
      mount(options);
      EXPECT_EQ(in_mount(describe), before) << script;
    }
  }

  [[nodiscard]] Finished remount_with(const std::string& options) const {
    return lccrfs({"mount", pool_file, mount_point, "-o", "remount," + options});
  }

  [[nodiscard]] std::string kernel_options() const {
    return must_run({"findmnt", "-no", "OPTIONS", mount_point});
  }

  /// Whether `use` moves the atime of `name`. It must leave the other times alone.
  bool moves_atime(const std::string& name, const std::function<void()>& use) const {
    const auto times = [&](const char* format) { return must_run({"stat", "-c", format, path(name)}); };
    const std::string atime = times("%x");
    const std::string others = times("%y %z");
    use();
    EXPECT_EQ(times("%y %z"), others);
    return times("%x") != atime;
  }
};

TEST_F(Options, DirsyncMakesEveryChangeOfNamesDurableOnReturn) {
  expect_durable_on_return("dirsync",
                           {"mkdir d", ": > f", "ln f g", "ln -s f l", "mv g d/", "rm d/g", "rmdir d"});
}

TEST_F(Options, SyncMakesEveryChangeDurableOnReturn) {
  expect_durable_on_return("sync", {"mkdir d", "seq 9000 > f", "chmod 600 f", "fallocate -p -l 8192 f",
                                    "truncate -s 9000 f", "touch -d 2001-01-01 f", "mv f d/"});
  must(::setxattr(path("d").c_str(), "user.a", "x", 1, 0), "setxattr");
  kill_daemon();
  mount("sync");
  must(::removexattr(path("d").c_str(), "user.a"), "removexattr");
  kill_daemon();
  mount();
  EXPECT_EQ(::listxattr(path("d").c_str(), nullptr, 0), 0);
}

TEST_F(Options, StrictatimeMovesAtimeAtEveryReadAndKeepsIt) {
  create();
  mount("strictatime");
  EXPECT_THAT(kernel_options(), testing::Not(HasSubstr("atime")));
  write_whole(path("f"), "contents");
  must(::symlink("f", path("l").c_str()), "symlink");
  std::array<char, 8> bytes{};
  const auto read_with = [&](int flags) {
    return
        [&, flags] { must(::read(open_file(path("f"), flags).get(), bytes.data(), bytes.size()), "read"); };
  };
  for (int round = 0; round < 2; ++round) {
    EXPECT_TRUE(moves_atime("f", read_with(O_RDONLY)));
    EXPECT_TRUE(moves_atime("l", [&] { must(::readlink(path("l").c_str(), bytes.data(), 8), "readlink"); }));
    EXPECT_TRUE(moves_atime(".", [&] { names_in(mount_point); }));
  }
  EXPECT_FALSE(moves_atime("f", read_with(O_RDONLY | O_NOATIME)));

  void* const page = ::mmap(nullptr, 8, PROT_WRITE, MAP_SHARED, open_file(path("f"), O_RDWR).get(), 0);
  ASSERT_NE(page, MAP_FAILED);
  *static_cast<char*>(page) = 'C';
  EXPECT_EQ(read_whole(path("f")), "Contents");
  ::munmap(page, 8);

  EXPECT_FALSE(moves_atime("f", [&] {
    EXPECT_EQ(remount_with("ro").status, 0);
    read_with(O_RDONLY)();
    remount("relatime");
    read_with(O_RDONLY)();
  }));
  EXPECT_THAT(kernel_options(), HasSubstr("noatime"));
}

TEST_F(Options, NosymfollowRefusesToFollowLinksAndStillReadsThem) {
  create();
  mount("nosymfollow");
  write_whole(path("f"), "x");
  must(::symlink("f", path("l").c_str()), "symlink");
  EXPECT_EQ(errno_of([&] { read_whole(path("l")); }), ELOOP);
  EXPECT_EQ(must_run({"readlink", path("l")}), "f\n");
  EXPECT_EQ(remount_with("ro").status, 0);
  EXPECT_EQ(errno_of([&] { read_whole(path("l")); }), ELOOP);
  EXPECT_EQ(remount_with("symfollow").status, 0);
  EXPECT_EQ(read_whole(path("l")), "x");
}

TEST_F(Options, MaxReadWorks) {
  create();
  mount("max_read=131072");
  EXPECT_THAT(kernel_options(), HasSubstr("max_read=131072"));
  tree.add("f", 3 * kMiB);
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Options, RemountReadOnlyLeavesAllDurableAndCanBeUndone) {
  create();
  mount();
  {
    const Descriptor file = open_file(path("open"), O_WRONLY | O_CREAT);
    EXPECT_TRUE(refused(remount_with("ro"), 1, {"busy", "fuser"}));
  }
  EXPECT_EQ(remount_with("ro").status, 0);
  EXPECT_THAT(kernel_options(), testing::StartsWith("ro,nosuid,nodev,noatime"));
  EXPECT_EQ(errno_of([&] { write_whole(path("refused"), "x"); }), EROFS);
  EXPECT_EQ(remount_with("rw").status, 0);
  tree.add("f", 5000);
  EXPECT_EQ(remount_with("ro").status, 0);
  kill_daemon();
  EXPECT_TRUE(refused(remount_with("rw"), 1, {"mount the pool again"}));
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Options, ARemountSaysWhatItCannotChange) {
  create();
  EXPECT_TRUE(refused(remount_with("ro"), 1, {"no pool is mounted"}));
  mount("ro");
  EXPECT_TRUE(refused(remount_with("rw"), 1, {"opened read-only"}));
  for (const char* option : {"sync", "dirsync", "strictatime"}) {
    EXPECT_TRUE(refused(remount_with(option), 1, {option, "mount it again"}));
  }
  EXPECT_TRUE(refused(remount_with("noexec,cache_size=8M"), 0, {"does not change cache_size"}));
  EXPECT_THAT(kernel_options(), testing::StartsWith("ro,nosuid,nodev,noexec"));
}

TEST_F(Options, AForcedUnmountOfABusyMountKeepsAllAndEndsTheDaemonWithAnError) {
  create();
  mount();
  tree.add("f", 5000);
  {
    const Descriptor file = open_file(path("f"), O_RDONLY);
    EXPECT_EQ(errno_of([&] { must(::umount2(mount_point.c_str(), MNT_FORCE), "umount"); }), EBUSY);
    EXPECT_TRUE(refused(daemon().wait(), 1, {"was cut", "mount the pool again"}));
    EXPECT_FALSE(is_mounted(mount_point));
  }
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  must(::umount2(mount_point.c_str(), MNT_FORCE), "umount");
  await_daemon();
}

}  // namespace
}  // namespace lccr::e2e
