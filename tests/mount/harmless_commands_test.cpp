// Commands that are typed too soon, or with the wrong disk, on disks that are filesystems of their own.
#include <fmt/core.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>

#include "backend/disk/directory/backing.h"
#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

class HarmlessCommands : public RootMountTest {
 protected:
  static constexpr std::uint64_t kDisk = 64 * kMiB;

  ~HarmlessCommands() override { ::rmdir(on_root_.c_str()); }

  static std::string make_tmpfs(const std::string& path, std::uint64_t size = kDisk) {
    make_directory(path);
    must_run({"mount", "-t", "tmpfs", "-o", fmt::format("size={}", size), "tmpfs", path});
    return path;
  }

  static std::string new_directory(const std::string& path) {
    make_directory(path);
    return path;
  }

  void create_on_own_disks(const Shape& shape = {.code = "msr:2+2", .groups = {4}},
                           std::uint64_t size = kDisk) {
    const Words arguments = prepare(shape);
    for (const std::string& each : all_disks()) make_tmpfs(each, size);
    must_run(Words{program()} + arguments);
    mount();
    tree.add("large", 20 * kMiB, Durability::kSynced);
  }

  /// Empty if the root filesystem has no place for one.
  const std::string& directory_on_root() {
    for (std::string name : {"/var/tmp/lccrfs-XXXXXX", "/lccrfs-XXXXXX"}) {
      const std::string parent = name.substr(0, name.rfind('/') + 1);
      if (backend::backing_of(parent).value().filesystem != backend::backing_of("/").value().filesystem)
        continue;
      if (::mkdtemp(name.data()) != nullptr) return on_root_ = name;
    }
    return on_root_;
  }

  [[nodiscard]] std::uint64_t df_total() const {
    struct statvfs info{};
    must(::statvfs(mount_point.c_str(), &info), "statvfs");
    return info.f_blocks * info.f_frsize;
  }

  void expect_unchanged(const std::string& listed) const {
    EXPECT_EQ(disks_in_state("online"), all_disks());
    EXPECT_EQ(status().text("state"), "healthy");
    EXPECT_EQ(read_whole(pool_file), listed);
  }

 private:
  std::string on_root_;
};

TEST_F(HarmlessCommands, ADiskThatIsTooSmallIsRefused) {
  create_on_own_disks();
  const std::string listed = read_whole(pool_file);
  const std::string small = make_tmpfs(scratch.path("small"), 8 * kMiB);
  EXPECT_TRUE(
      refused(lccrfs({"replace", mount_point, disk(0, 1), "--with", small}), 1, {small, "too small"}));
  EXPECT_THAT(names_in(small), IsEmpty());
  expect_unchanged(listed);
}

TEST_F(HarmlessCommands, ForceBuriesNoDiskForOneThatIsTooSmall) {
  create_on_own_disks();
  unmount();
  const std::string before = fingerprint(disk(0, 0));
  for (const std::string& lost : {disk(0, 2), disk(0, 3)}) make_tmpfs(lost, 8 * kMiB);
  EXPECT_TRUE(refused(lccrfs({"replace", pool_file, disk(0, 2), disk(0, 3), "--force"}), 1, {"too small"}));
  EXPECT_EQ(fingerprint(disk(0, 0)), before);
}

TEST_F(HarmlessCommands, ADirectoryOnTheRootFilesystemIsRefused) {
  const std::string& bare = directory_on_root();
  if (bare.empty()) return cannot_run("no directory can be made on the root filesystem");
  create_on_own_disks();
  const std::string listed = read_whole(pool_file);
  const Words why = {bare, "root filesystem", "--allow-shared"};
  EXPECT_TRUE(refused(lccrfs({"add", mount_point, "--group", "0", bare}), 1, why));
  EXPECT_TRUE(refused(lccrfs({"replace", mount_point, disk(0, 1), "--with", bare}), 1, why));
  must_run({program(), "add", mount_point, "--group", "0", bare, "--allow-shared", "--dry-run"});
  expect_unchanged(listed);

  // A member that was mounted there is gone, and its successor is not mounted yet.
  must_run({program(), "replace", mount_point, disk(0, 1), "--with", make_tmpfs(bare)});
  unmount();
  must_run({"umount", bare});
  EXPECT_TRUE(refused(lccrfs({"replace", pool_file, bare}), 1, why));
  EXPECT_THAT(names_in(bare), IsEmpty());
}

TEST_F(HarmlessCommands, DisksOnOneFilesystemNeedLeaveAndAreShownAndCountedOnce) {
  create_on_own_disks({.code = "msr:2+1", .groups = {3}});
  EXPECT_EQ(status().number("can_lose_devices"), 1U);
  const std::uint64_t total = df_total();
  const std::string one = make_tmpfs(scratch.path("one"));
  const Words both = {new_directory(one + "/a"), new_directory(one + "/b")};
  const Words replace = Words{"replace", mount_point, disk(0, 0), disk(0, 1), "--with"} + both;
  EXPECT_TRUE(refused(lccrfs(replace), 1, both + Words{"same filesystem", "--allow-shared"}));
  must_run({program(), "replace", mount_point, disk(0, 0), "--with", both[0]});
  EXPECT_TRUE(refused(lccrfs({"add", mount_point, "--group", "0", both[1]}), 1, {"same filesystem"}));

  must_run(Words{program()} + replace + Words{"--allow-shared"});
  const Json json = status();
  EXPECT_EQ(json.number("can_lose_disks"), 1U);
  EXPECT_EQ(json.number("can_lose_devices"), 0U);
  EXPECT_THAT(json.texts("shared_devices/0/disks"), testing::UnorderedElementsAreArray(both));
  EXPECT_THAT(
      lccrfs({"status", mount_point}).out,
      testing::AllOf(HasSubstr("the loss of one device may lose data"), HasSubstr("2 disks share a device")));
  wait_until("df counts the filesystem once", [&] { return df_total() < total * 6 / 10; });

  // From here on the owner is taken to know.
  must_run({program(), "add", mount_point, "--group", "0", new_directory(one + "/c")});
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(HarmlessCommands, SubvolumesOfOneBtrfsAreOneFilesystem) {
  const std::string image = scratch.path("btrfs.img");
  const std::string top = new_directory(scratch.path("btrfs"));
  must_run({"truncate", "-s", "256M", image});
  must_run({"/sbin/mkfs.btrfs", "-q", image});
  if (run({"mount", "-o", "loop", image, top}).status != 0) return cannot_run("btrfs cannot be mounted");
  const Words both = {top + "/a", top + "/b"};
  for (const std::string& subvolume : both) must_run({"btrfs", "subvolume", "create", subvolume});

  create_on_own_disks({.code = "msr:2+1", .groups = {3}}, 256 * kMiB);
  const std::uint64_t total = df_total();
  const Words replace = Words{"replace", mount_point, disk(0, 0), disk(0, 1), "--with"} + both;
  EXPECT_TRUE(refused(lccrfs(replace), 1, both + Words{"same filesystem"}));
  must_run(Words{program()} + replace + Words{"--allow-shared"});
  EXPECT_THAT(status().texts("shared_devices/0/disks"), testing::UnorderedElementsAreArray(both));
  wait_until("df counts the filesystem once", [&] { return df_total() < total * 6 / 10; });
}

std::map<std::string, std::uintmax_t> shard_sizes(const std::string& disk) {
  std::map<std::string, std::uintmax_t> sizes;
  for (const std::string& name : names_in(disk)) {
    if (name.ends_with(".shard"))
      sizes[name] = std::filesystem::file_size(std::filesystem::path(disk) / name);
  }
  return sizes;
}

TEST_F(HarmlessCommands, AWorkingGroupIsTradedUnderLoadAtFullProtectionThoughKilled) {
  create_on_own_disks({.code = "lccr:1+1+1", .groups = {3, 3, 3}}, 256 * kMiB);
  const std::uint64_t tolerance = status().number("can_lose_disks");
  tree.add("larger", 100 * kMiB, Durability::kSynced);
  Words spares;
  for (const char* name : {"x", "y", "z"}) spares.push_back(make_tmpfs(scratch.path(name), 256 * kMiB));
  const Words replace = Words{program(), "replace", pool_file, "--group", "1", "--with"} + spares;

  Load killed(path("killed"), 1);
  killed.await_rounds(1);
  Process stopped(replace);
  while (stopped.running() && bytes_used(spares[0]) < 8 * kMiB) {
  }
  // A stripe that has reached only some disks would lower the tolerance by itself.
  wait_until("the daemon is stopped between two stripes", [&] {
    daemon().suspend();
    const auto sizes = shard_sizes(disk(0, 0));
    const bool even = std::ranges::all_of(group(0) + group(2),
                                          [&](const std::string& one) { return shard_sizes(one) == sizes; });
    if (!even) daemon().signal(SIGCONT);
    return even;
  });
  kill_daemon();
  killed.stop();
  stopped.wait();
  EXPECT_EQ(status().number("can_lose_disks"), tolerance);
  EXPECT_EQ(status().number("can_lose_groups"), 1U);

  mount();
  Load load(path("load"), 2);
  must_run(replace);
  load.await_rounds(2);
  EXPECT_EQ(load.stop(), "");
  await_state("healthy");
  EXPECT_EQ(status().objects("disks").size(), 9U);
  for (const std::string& old : group(1)) {
    EXPECT_EQ(names_in(old), Words{"label"});
    EXPECT_THAT(read_whole(pool_file), testing::Not(HasSubstr(old)));
  }

  unmount();
  for (const std::string& lost : group(0)) must_run({"umount", lost});
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  EXPECT_THAT(killed.losses(), IsEmpty());
  EXPECT_THAT(load.losses(), IsEmpty());
}

TEST_F(HarmlessCommands, ADryRunChangesNothingAndSaysWhatWouldComeOfIt) {
  create_on_own_disks({.code = "msr:2+2", .groups = {5}});
  const std::string spare = make_tmpfs(scratch.path("spare"));
  const std::vector<Words> commands = {{"replace", pool_file, disk(0, 1), "--with", spare},
                                       {"add", pool_file, "--group", "0", spare},
                                       {"remove", pool_file, disk(0, 1)},
                                       {"convert", pool_file, "--code", "msr:2+1"}};
  const std::string listed = read_whole(pool_file);
  for (const Words& command : commands) {
    EXPECT_THAT(
        must_run(Words{program()} + command + Words{"--dry-run"}),
        testing::AllOf(HasSubstr("nothing was changed"), HasSubstr("It would survive the loss of any")));
  }
  expect_unchanged(listed);

  unmount();
  const std::string before = fingerprint(disks_directory);
  std::vector<Json> forecasts;
  forecasts.reserve(commands.size());
  for (const Words& command : commands)
    forecasts.emplace_back(must_run(Words{program()} + command + Words{"--dry-run", "--json"}));
  EXPECT_TRUE(refused(lccrfs({"remove", pool_file, disk(0, 0), disk(0, 1), "--dry-run"}), 1, {"needs 4"}));
  EXPECT_EQ(fingerprint(disks_directory), before);
  EXPECT_THAT(names_in(spare), IsEmpty());
  EXPECT_EQ(read_whole(pool_file), listed);

  EXPECT_GT(forecasts[1].number("bytes_total"), forecasts[0].number("bytes_total"));
  EXPECT_LT(forecasts[2].number("bytes_total"), forecasts[0].number("bytes_total"));
  EXPECT_EQ(forecasts[3].number("can_lose_disks"), 1U);
  const Json done(must_run(Words{program()} + commands[0] + Words{"--json"}));
  EXPECT_EQ(done.number("bytes_written"), forecasts[0].number("bytes_to_move"));
}

}  // namespace
}  // namespace lccr::e2e
