#include <sys/stat.h>

#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using DeadMachine = RootMountTest;

TEST_F(DeadMachine, ExtractNeedsOnlyTheDisksAndNoFuseOrRoot) {
  create();
  mount();
  tree.add_small("small", 20);
  tree.add("large", 2 * kMiB, Durability::kSynced);
  must(::chmod(path("large").c_str(), 04755), "chmod");
  must(::mknod(path("device").c_str(), S_IFCHR | 0600, 0x103), "mknod");
  const std::string large = read_whole(path("large"));
  unmount();

  // The disks turn up elsewhere, read-only, with a pool file that is typed from memory.
  const std::string out = scratch.path("out");
  const std::string found = scratch.path("found");
  std::string typed = "[[group]]\ndisks = [";
  for (const std::string& name : names_in(disks_directory)) typed += "'found/" + name + "', ";
  write_whole(scratch.path("typed.toml"), typed + "]\n");
  make_directory(found);
  make_directory(out);
  must_run({"cp", program(), scratch.path("lccrfs")});
  must_run({"chown", "-R", "65534", disks_directory, out});
  must_run({"chmod", "755", scratch.path(), scratch.path("lccrfs"), scratch.path("typed.toml")});
  const Finished extracted = run({"unshare", "--mount", "sh", "-ec", R"(cd "$0"
      mount --bind -o ro disks found; mount --bind /dev/null /dev/fuse
      exec setpriv --reuid=65534 --regid=65534 --clear-groups ./lccrfs extract typed.toml out)",
                                  scratch.path()});

  EXPECT_EQ(extracted.status, 1) << extracted;
  EXPECT_THAT(extracted.out, HasSubstr("Copied 21 files"));
  EXPECT_THAT(extracted.out, HasSubstr("Could not create:\n  /device: Operation not permitted"));
  EXPECT_TRUE(read_whole(out + "/large") == large);
  EXPECT_EQ(must_run({"stat", "-c", "%a %u", out + "/large"}), "755 65534\n");
}

}  // namespace
}  // namespace lccr::e2e
