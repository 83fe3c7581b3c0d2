// extract and check: what is left to do when the machine is dead, or data is lost for good.
#include <fcntl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

using testing::ElementsAre;
using testing::Not;

/// All that an archive would keep of a tree.
std::string describe_tree(const std::string& root) {
  return must_run({"sh", "-ec", R"(cd "$0"
      find . -printf '%p %y %m %U:%G %n %T@ %l\n' | LC_ALL=C sort
      find . -type f -size -20M -exec cksum {} + | LC_ALL=C sort)",
                   root});
}

class Rescue : public MountTest {
 protected:
  const std::string out = scratch.path("out");
  const std::string key = scratch.path("pool.key");
};

class RootRescue : public RootMountTest {
 protected:
  const std::string out = scratch.path("out");
};

TEST_F(Rescue, ExtractCopiesEveryKindOfFileFromACrashedAndDegradedPool) {
  write_whole(key, "open sesame");
  must_run(Words{program()} + prepare() + Words{"--key-file", key});
  mount("key_file=" + key);
  tree.add_small("many", 300);
  tree.add("odd \"name\"\n\xff/large", 3 * kMiB + 1);
  must_run({"sh", "-ec", R"(cd "$0"
      mkdir -p lost+found empty shut/in; echo text > shut/in/a; ln shut/in/a hard; ln -s /nowhere soft; mkfifo fifo
      echo end | dd of=sparse bs=1M seek=1000 status=none; truncate -s 2G sparse; : > nothing
      chmod 4751 hard; chmod 500 shut; touch -h -d '1999-01-02 03:04:05.678' soft hard empty)",
            mount_point});
  const bool has_xattrs = ::setxattr(key.c_str(), "user.a", "", 0, 0) == 0;  // tmpfs has since Linux 6.6
  must(::setxattr(path("hard").c_str(), "user.note", "hello", 5, 0), "setxattr");
  tree.add("last", 10, Durability::kSynced);
  const std::string original = describe_tree(mount_point);
  EXPECT_TRUE(
      refused(lccrfs({"extract", pool_file, out, "--key-file", key}), 1, {"mounted at " + mount_point}));
  kill_daemon();
  take_away(group(2));

  const std::string before = fingerprint(disks_directory);
  EXPECT_TRUE(refused(lccrfs({"extract", pool_file, out}), 1, {"encrypted"}));
  EXPECT_FALSE(exists(out));
  make_directory(out + "/lost+found");
  const Finished extracted = lccrfs({"extract", pool_file, out, "--key-file", key});
  EXPECT_EQ(extracted.status, 0) << extracted;
  EXPECT_THAT(extracted.err, HasSubstr(disk(2, 0) + " is missing"));
  EXPECT_EQ(describe_tree(out), original);
  EXPECT_EQ(must_run({"dd", "if=" + out + "/sparse", "bs=4", "skip=262144000", "count=1"}), "end\n");
  EXPECT_LT(bytes_used(out), 20 * kMiB);
  EXPECT_EQ(::getxattr((out + "/hard").c_str(), "user.note", nullptr, 0), has_xattrs ? 5 : -1);

  EXPECT_THAT(must_run({program(), "check", pool_file, "--data", "--key-file", key}), HasSubstr("no fault"));
  EXPECT_EQ(fingerprint(disks_directory), before);
  must_run({"chmod", "-R", "u+rwx", out});
}

TEST_F(Rescue, ExtractRefusesADestinationThatIsInUseOrOnADisk) {
  create();
  make_directory(out);
  write_whole(out + "/precious", "mine");
  EXPECT_TRUE(refused(lccrfs({"extract", pool_file, out}), 1, {out, "not empty"}));
  EXPECT_TRUE(refused(lccrfs({"extract", pool_file, out + "/precious"}), 1, {"Not a directory"}));
  EXPECT_TRUE(refused(lccrfs({"extract", pool_file, disk(0, 0) + "/out"}), 1, {disk(0, 0)}));
  EXPECT_EQ(read_whole(out + "/precious"), "mine");
}

TEST_F(Rescue, DataThatIsLostForGoodIsNamedByItsPaths) {
  create();
  mount();
  tree.add("before", 1000);
  tree.add("photos/lost\n.jpg", 8 * kMiB);
  tree.add("photos/lost\n.jpg.partial", 1000);
  must(::link(path("photos/lost\n.jpg").c_str(), path("alias").c_str()), "link");
  const std::string original = read_whole(path("alias"));
  unmount();
  rot_beyond_repair(all_disks());
  const auto names_both =
      testing::AllOf(HasSubstr("  /photos/lost\\x0a.jpg"), HasSubstr("  /alias"), Not(HasSubstr("before")));

  for (const Words& command :
       {Words{"check", pool_file, "--data"}, Words{"extract", pool_file, out}, Words{"scrub", pool_file},
        Words{"status", pool_file}, Words{"check", pool_file}}) {
    const std::string before = fingerprint(disks_directory);
    const Finished finished = lccrfs(command);
    EXPECT_EQ(finished.status, 4) << command.front();
    EXPECT_THAT(finished.out, names_both) << command.front();
    EXPECT_EQ(fingerprint(disks_directory) == before, command.front() != "scrub") << command.front();
  }
  EXPECT_THAT(names_in(out), ElementsAre("alias.partial", "before", "photos"));
  EXPECT_THAT(names_in(out + "/photos"), ElementsAre("lost\n.jpg.partial", "lost\n.jpg.partial2"));
  EXPECT_EQ(read_whole(out + "/photos/lost\n.jpg.partial").size(), 1000U);

  const std::string partial = read_whole(out + "/alias.partial");
  ASSERT_EQ(partial.size(), original.size());
  std::size_t saved = 0;
  for (std::size_t at = 0; at < original.size(); at += 4096) {
    const std::string page = partial.substr(at, 4096);
    saved += page == original.substr(at, 4096) ? 4096 : 0;
    ASSERT_TRUE(page == original.substr(at, 4096) || page == std::string(4096, '\0')) << at;
  }
  EXPECT_GT(saved, original.size() / 4);
}

TEST_F(Rescue, ExtractSaysSoWhenTooFewDisksAreLeft) {
  create();
  mount();
  tree.add("a", kMiB, Durability::kSynced);
  kill_daemon();
  take_away(group(0) + group(1));
  take_away({disk(2, 0), disk(2, 1)});
  const Finished extracted = lccrfs({"extract", pool_file, out});
  EXPECT_TRUE(refused(extracted, 4, {"bring"}));
  EXPECT_FALSE(exists(out + "/a"));
}

TEST_F(Rescue, WhatIsExtractedIntoANewPoolIsDurableAtOnce) {
  create();
  mount();
  tree.add("a", 5000);
  unmount();
  const std::string old_pool = scratch.path("old.toml");
  Words importing = {program(), "import", old_pool};
  for (const std::string& one : all_disks()) {
    importing.push_back(scratch.path("old" + std::to_string(importing.size())));
    must_run({"cp", "-a", one, importing.back()});
  }
  must_run(importing);
  must_run({"rm", pool_file});
  create();
  mount();

  must_run({program(), "extract", old_pool, mount_point});
  kill_daemon();
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(RootRescue, ExtractLeavesNoHalfOfAFileOnAFullDestination) {
  create();
  mount();
  tree.add("large", 4 * kMiB);
  unmount();
  make_directory(out);
  must(::mount("small", out.c_str(), "tmpfs", 0, "size=1m"), "mount");
  EXPECT_TRUE(refused(lccrfs({"extract", pool_file, out}), 1, {"/large", "No space left"}));
  EXPECT_THAT(names_in(out), IsEmpty());
}

}  // namespace
}  // namespace lccr::e2e
