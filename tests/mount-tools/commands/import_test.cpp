#include <unistd.h>

#include "mount-tools/pool/pool_file.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using Import = MountTest;

TEST_F(Import, WritesTheSameFileAgainFromOneDiskAndTouchesNone) {
  create();
  const std::string original = read_whole(pool_file);
  const std::string before = fingerprint(disks_directory);
  must(::unlink(pool_file.c_str()), "unlink");
  EXPECT_THAT(must_run({program(), "import", pool_file, disk(2, 3)}), HasSubstr("18 disks in 3 groups"));
  EXPECT_EQ(read_whole(pool_file), original);
  EXPECT_EQ(fingerprint(disks_directory), before);
}

TEST_F(Import, FindsDisksThatHaveMovedAndKeepsThoseThatAreAbsent) {
  create();
  mount();
  tree.add("file", kMiB);
  unmount();
  must(::unlink(pool_file.c_str()), "unlink");
  take_away({disk(0, 0)});
  Words places = {scratch.path("stranger")};
  make_directory(places.front());
  for (const std::string& one : group(2) + group(1)) {
    places.push_back(scratch.path("bay " + std::to_string(places.size())));
    move(one, places.back());
  }

  const Finished imported = lccrfs(Words{"import", pool_file} + places);
  EXPECT_TRUE(refused(imported, 0, {"left out " + places.front(), disk(0, 0) + " is missing"}));
  const tools::Groups groups = tools::read_pool_file(pool_file).value().groups;
  EXPECT_EQ(groups.at(0), group(0));
  EXPECT_EQ(groups.at(2), Words(places.begin() + 1, places.begin() + 7));
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_EQ(disks_in_state("missing"), Words{disk(0, 0)});
}

TEST_F(Import, TellsTwoPoolsApartByTheirIds) {
  const std::string other = scratch.path("other.toml");
  create({.code = "", .groups = {3, 3, 3}});
  const std::string id = status().text("id");
  move(pool_file, other);
  move(disks_directory, scratch.path("few"));
  create();
  Words places = all_disks();
  for (const std::string& name : names_in(scratch.path("few"))) places.push_back(scratch.path("few/" + name));

  EXPECT_THAT(must_run(Words{program(), "import", scratch.path("a.toml")} + places),
              HasSubstr(status().text("id") + ": 18 disks"));
  EXPECT_THAT(must_run(Words{program(), "import", scratch.path("b.toml"), "--id", id} + places),
              HasSubstr(id + ": 9 disks in 3 groups, healthy"));
}

TEST_F(Import, ChangesNothingWhenItRefuses) {
  create();
  const std::string fresh = scratch.path("fresh.toml");
  const std::string before = fingerprint(scratch.path());
  EXPECT_TRUE(refused(lccrfs({"import", pool_file, disk(0, 0)}), 1, {"already exists"}));
  EXPECT_TRUE(refused(lccrfs({"import", disk(0, 1) + "/pool.toml", disk(0, 0)}), 1, {"inside the disk"}));
  EXPECT_TRUE(refused(lccrfs({"import", fresh, mount_point}), 1, {"disks are mounted"}));
  EXPECT_TRUE(refused(lccrfs({"import", fresh, disk(0, 0), "--id", "4f0c"}), 2, {"32 hexadecimal"}));
  EXPECT_TRUE(refused(lccrfs({"import", fresh}), 2, {"DIR"}));
  EXPECT_EQ(fingerprint(scratch.path()), before);
}

}  // namespace
}  // namespace lccr::e2e
