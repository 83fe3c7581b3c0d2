// A page that is lost on every disk, as its owner meets it.
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backend/catalog/label.h"
#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

using testing::Not;

class LostBlock : public MountTest {
 protected:
  void fill(const Shape& shape = {}) {
    create(shape);
    mount();
    tree.add_small("many", 2000);
    tree.add("large", 4 * kMiB);
    unmount();
  }

  Words objects_named(const std::string& part) const {
    Words names;
    for (const auto& [name, shard] : shards_by_object(disk(0, 0))) {
      if (name.find(part) != std::string::npos) names.push_back(name);
    }
    EXPECT_THAT(names, Not(IsEmpty()));
    return names;
  }

  void spoil_all(const std::string& part) const {
    for (const std::string& name : objects_named(part)) spoil(all_disks(), name);
  }

  void expect_sound() {
    EXPECT_EQ(lccrfs({"status", pool_file}).status, 0) << lccrfs({"status", pool_file});
    EXPECT_THAT(must_run({program(), "check", pool_file, "--data"}), HasSubstr("no fault"));
  }

  const std::string out = scratch.path("out");
};

TEST_F(LostBlock, InOneTwinOfEachIndexFileCostsNothingAndIsHealed) {
  fill();
  for (const std::string& name : objects_named("index-")) {
    if (!name.ends_with(".twin")) spoil(all_disks(), name);
  }
  const Finished scrubbed = lccrfs({"scrub", pool_file, "--json"});
  EXPECT_EQ(scrubbed.status, 0) << scrubbed;
  EXPECT_GT(Json(scrubbed.out).number("unrecoverable"), 0U);

  EXPECT_THAT(must_run({program(), "status", pool_file}), HasSubstr("The other is whole"));

  const std::string before = fingerprint(disks_directory);
  EXPECT_THAT(must_run({program(), "check", pool_file, "--repair"}), HasSubstr("needs no repair"));
  EXPECT_EQ(fingerprint(disks_directory), before);

  const auto spoiled = shards_by_object(disk(0, 0));
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  wait_until("every twin to be healed", [&] {
    return std::ranges::none_of(spoiled, [&](const auto& entry) {
      return entry.first.starts_with("index-") && !entry.first.ends_with(".twin") &&
             exists(disk(0, 0) + "/" + entry.second);
    });
  });
  unmount();
  spoil_all(".twin");
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(LostBlock, InBothTwinsOfTheManifestIsRepairedWithEveryFile) {
  fill();
  spoil_all("index-MANIFEST");
  EXPECT_TRUE(refused(lccrfs({"mount", pool_file, mount_point}), 1, {"--repair"}));
  const Finished shown = lccrfs({"status", pool_file});
  EXPECT_EQ(shown.status, 4);
  EXPECT_THAT(shown.out, HasSubstr("--repair"));
  const std::string before = fingerprint(disks_directory);
  const Finished checked = lccrfs({"check", pool_file});
  EXPECT_EQ(checked.status, 4);
  EXPECT_THAT(checked.out, HasSubstr("lccrfs check " + pool_file + " --repair"));
  must_run({program(), "extract", pool_file, out});
  EXPECT_EQ(fingerprint(disks_directory), before);

  take_away(group(1));
  EXPECT_THAT(must_run({program(), "check", pool_file, "--repair"}), HasSubstr("with every name"));
  bring_back(group(1));
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  must_run({"diff", "-r", mount_point, out});
  tree.add("new", 1000);
  await_state("healthy");
  unmount();
  expect_sound();
}

TEST_F(LostBlock, WithEveryIndexObjectDeletedARepairKeepsEveryByte) {
  fill();
  for (const auto& [name, shard] : shards_by_object(disk(0, 0))) {
    for (const std::string& each : name.starts_with("index-") ? all_disks() : Words())
      must_run({"rm", fmt::format("{}/{}", each, shard)});
  }
  const Finished extracted = lccrfs({"extract", pool_file, out});
  EXPECT_EQ(extracted.status, 4) << extracted;
  EXPECT_THAT(lccrfs({"status", pool_file}).out,
              testing::AllOf(HasSubstr("lccrfs online"), Not(HasSubstr("Mount the pool"))));
  EXPECT_THAT(must_run(Words{program(), "online", pool_file} + all_disks()), HasSubstr("The pool is failed"));
  EXPECT_THAT(lccrfs({"status", pool_file}).out, HasSubstr("--repair"));
  const Finished repaired = lccrfs({"check", pool_file, "--repair"});
  EXPECT_EQ(repaired.status, 4) << repaired;
  EXPECT_THAT(repaired.out, testing::AllOf(HasSubstr("may be stale"), HasSubstr("  /large\n")));
  expect_sound();
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
  must_run({"diff", "-r", mount_point, out});
  tree.add("new", 1000, Durability::kSynced);
}

TEST_F(LostBlock, ARepairGivesUpNothingThatAnAbsentDiskMayHold) {
  fill({.code = "msr:4+2", .groups = {6}});
  // Enough is left only with the disk that is taken away.
  for (const std::string& name : objects_named("index-")) spoil({disk(0, 0), disk(0, 1)}, name);
  take_away({disk(0, 5)});
  const auto objects = shards_by_object(disk(0, 0));
  EXPECT_TRUE(refused(lccrfs({"check", pool_file, "--repair"}), 1, {"nothing was repaired", disk(0, 5)}));
  EXPECT_EQ(shards_by_object(disk(0, 0)), objects);

  bring_back({disk(0, 5)});
  EXPECT_THAT(must_run({program(), "check", pool_file, "--repair"}), HasSubstr("needs no repair"));
}

TEST_F(LostBlock, ARepairGivesUpNothingOfADiskThatReturnsWhileItRuns) {
  fill({.code = "msr:4+2", .groups = {6}});
  for (const std::string& name : objects_named("index-") + objects_named("log-"))
    spoil({disk(0, 0), disk(0, 1)}, name);
  take_away({disk(0, 5)});
  // The repair has begun once it has claimed the disks for writing.
  const std::string file = disk(0, 2) + "/" + backend::kPromiseFile;
  const std::string promise = read_whole(file);
  Process repair({program(), "check", pool_file, "--repair"});
  while (repair.running() && read_whole(file) == promise) std::this_thread::sleep_for(1ms);
  bring_back({disk(0, 5)});
  const Finished repaired = repair.wait();
  EXPECT_THAT(repaired.status, testing::AnyOf(0, 1)) << repaired;
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(LostBlock, EarlyInALogThatACrashLeftOpenCostsOnlyTheFileThatLayThere) {
  create();
  mount();
  for (int i = 0; i < 300; ++i) tree.add(fmt::format("folder/{}", i), 1000, Durability::kSynced);
  kill_daemon();
  spoil(all_disks(), objects_named("log-").front(), 4096);
  mount();
  EXPECT_THAT(tree.differences(), testing::ElementsAre(testing::Pair("folder/0", "Input/output error")));
  await_state("failed");

  const std::string shard = disk(0, 0) + "/" + shards_by_object(disk(0, 0)).at(objects_named("log-").front());
  tree.remove("folder/0");
  wait_until("the damaged object to be freed", [&] { return !exists(shard); });
  EXPECT_THAT(tree.differences(), IsEmpty());
  unmount();
  expect_sound();
}

TEST_F(LostBlock, AQuietPoolTakesRotInItsLastWriteForDamageAndNotForATornWrite) {
  create();
  mount();
  tree.add("file", 1000, Durability::kSynced);
  const std::string log = objects_named("log-").front();
  const std::string shard = disk(0, 0) + "/" + shards_by_object(disk(0, 0)).at(log);
  wait_until("the stripe to be confirmed", [&] { return read_whole(shard).size() > 4096; });
  wait_until("that to reach every disk", [&] {
    return std::ranges::all_of(all_disks(), [&](const std::string& each) {
      return read_whole(each + shard.substr(disk(0, 0).size())).size() > 4096;
    });
  });
  kill_daemon();
  spoil(all_disks(), log, 4096);
  mount();
  EXPECT_THAT(tree.differences(), testing::ElementsAre(testing::Pair("file", "Input/output error")));
}

class FileHandles : public RootMountTest {};

TEST_F(FileHandles, FromBeforeACrashNeverOpenAnotherFile) {
  create();
  alignas(file_handle) std::array<char, sizeof(file_handle) + MAX_HANDLE_SZ> bytes{};
  auto* const handle = reinterpret_cast<file_handle*>(bytes.data());
  ino_t last = 0;
  for (const std::string name : {"a", "b", "c"}) {
    mount();
    write_whole(path(name), "");
    struct stat info{};
    must(::stat(path(name).c_str(), &info), "stat");
    EXPECT_GT(info.st_ino, last);
    if (last != 0) {
      const Descriptor opened(::open_by_handle_at(open_file(mount_point, O_RDONLY).get(), handle, O_RDONLY));
      const int code = errno;
      // The commit timer may have saved the old file.
      struct stat old{};
      EXPECT_TRUE(opened ? ::fstat(opened.get(), &old) == 0 && old.st_ino == last : code == ESTALE) << code;
    }
    int mount_id = 0;
    handle->handle_bytes = MAX_HANDLE_SZ;
    must(::name_to_handle_at(AT_FDCWD, path(name).c_str(), handle, &mount_id, 0), "name_to_handle_at");
    kill_daemon();
    last = info.st_ino;
  }
}

}  // namespace
}  // namespace lccr::e2e
