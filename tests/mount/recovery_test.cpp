// A mount goes on by itself after another opener, and after any outage of its disks.
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include <csignal>

#include "tests/mount/support/load.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

using testing::ElementsAre;
using testing::Not;

class Recovery : public RootMountTest {
 protected:
  /// Runs `script` with a /run/lock of its own and none of the machine's pools mounted, as a container has.
  /// In it, $0 is the program, $1 the pool file and $2 an empty directory.
  Words in_container(const std::string& script) const {
    make_directory(scratch.path("other"));
    const std::string setup =
        "awk '$3 ~ /^fuse/ || $1 ~ /^.dev.loop[0-9]+$/ && $2 ~ /lccrfs/ {print $2}' /proc/mounts |"
        " xargs -r umount -cil 2>/dev/null; mount -t tmpfs none /run/lock && ";
    return {"unshare", "-m", "sh", "-c", setup + script, program(), pool_file, scratch.path("other")};
  }

  /// An opener is refused until the daemon has let go.
  Finished run_once_idle(const std::string& script) const {
    Finished finished;
    wait_until("the daemon is idle", [&] {
      finished = run(in_container(script));
      return finished.err.find("in use") == std::string::npos;
    });
    return finished;
  }

  void await_writable() const {
    wait_until("the pool is writable", [&] { return status().flag("writable"); });
  }

  void expect_unharmed() {
    await_state("healthy");
    for (const Json& entry : status().objects("disks")) {
      for (const char* kind : {"read", "write", "checksum", "timeout"})
        EXPECT_EQ(entry.number(std::string("errors/") + kind), 0U) << entry.text("path");
    }
    EXPECT_TRUE(status().is_null("lost_changes"));
    expect_whole_after_a_remount();
  }

  void expect_whole_after_a_remount() {
    EXPECT_THAT(tree.differences(), IsEmpty());
    unmount();
    EXPECT_EQ(lccrfs({"check", pool_file, "--data"}).status, 0);
    mount();
    EXPECT_THAT(tree.differences(), IsEmpty());
  }

  /// Three small disks are enough to fail all of them.
  static Shape few_loop_disks(std::uint64_t size = 256 * kMiB) {
    return {.code = "msr:2+1", .groups = {3}, .loop_disk_size = size};
  }

  /// With the daemon stopped, so that its commit timer cannot come between.
  void break_all_disks() const {
    daemon().suspend();
    for (const std::string& one : all_disks()) break_disk(one);
    daemon().signal(SIGCONT);
  }

  /// Mounts a new pool, and starts a slow `scrub` that takes it from the mount.
  void lose_the_pool_to(std::optional<Process>& scrub) {
    create();
    mount();
    tree.add("before", kMiB);
    remount(
        "io_timeout=3");  // so that the mount has no sync to confirm, for which it would vie with the scrub
    wait_until("the scrub has the pool", [&] {
      if (!scrub || !scrub->running()) scrub.emplace(in_container(R"(exec "$0" scrub "$1" --rate 1K)"));
      return !status().is_null("suspended");
    });
  }
};

int errno_after(long result) { return result < 0 ? errno : 0; }

TEST_F(Recovery, ABusyMountRefusesEveryOpenerFromAContainer) {
  create();
  mount();
  Load load(path("load"), 1);
  load.await_rounds(1);
  daemon().suspend();  // so that it cannot seem idle on a slow machine
  for (const char* script : {R"("$0" scrub "$1")", R"("$0" check "$1")", R"("$0" extract "$1" "$2/out")",
                             R"("$0" mount "$1" "$2" -f -o ro)"}) {
    EXPECT_TRUE(refused(run(in_container(script)), 1, {"in use", "container"})) << script;
  }
  EXPECT_THAT(run(in_container(R"("$0" status "$1")")).out, HasSubstr("lccr:2+2+2"));
  daemon().signal(SIGCONT);
  load.await_rounds(2);
  EXPECT_EQ(load.stop(), "");
  EXPECT_THAT(load.losses(), IsEmpty());
  expect_unharmed();
}

TEST_F(Recovery, AnIdleMountGoesOnAfterAScrubFromAContainer) {
  create();
  mount();
  tree.add("before", 5 * kMiB, Durability::kSynced);
  write_whole(path("nameless"), "still here");
  Descriptor nameless = open_file(path("nameless"), O_RDWR);
  must(::unlink(path("nameless").c_str()), "unlink");

  for (const char* name : {"after one", "after two"}) {
    EXPECT_EQ(run_once_idle(R"("$0" scrub "$1")").status, 0);
    tree.add(name, 5 * kMiB, Durability::kSynced);
  }
  await_writable();
  EXPECT_THAT(daemon().err(), HasSubstr("another process has opened the pool"));
  EXPECT_THAT(daemon().err(), Not(HasSubstr("lost")));
  EXPECT_EQ(read_whole("/proc/self/fd/" + std::to_string(nameless.get())), "still here");
  nameless = Descriptor();
  expect_unharmed();
}

TEST_F(Recovery, AnEncryptedMountNeedsNoKeyToGoOn) {
  const std::string key = scratch.path("key");
  write_whole(key, random_bytes(1, 32));
  must(::chmod(key.c_str(), 0600), "chmod");
  must_run(Words{program()} + prepare() + Words{"--key-file", key});
  start_daemon({program(), "mount", pool_file, mount_point, "-f", "--key-file", key});
  tree.add("before", kMiB);
  must(::unlink(key.c_str()), "unlink");
  EXPECT_EQ(run_once_idle(R"("$0" scrub "$1")").status, 0);
  tree.add("after", kMiB, Durability::kSynced);
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Recovery, AMountWaitsForTheOtherOpenerToLeaveAndSaysSo) {
  std::optional<Process> scrub;
  lose_the_pool_to(scrub);
  EXPECT_FALSE(status().flag("writable"));
  EXPECT_EQ(errno_of([&] { write_whole(path("refused"), "x"); }), EIO);
  EXPECT_TRUE(scrub->running());

  scrub->signal(SIGKILL);
  await_writable();
  tree.add("after", kMiB, Durability::kSynced);
  expect_unharmed();
}

TEST_F(Recovery, AMountThatIsStillWaitingCanBeUnmounted) {
  std::optional<Process> scrub;
  lose_the_pool_to(scrub);
  unmount();
  scrub.reset();
  mount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Recovery, TheKernelForgetsWhatAMountInAContainerHasChanged) {
  create();
  mount();
  make_directory(path("d"));
  for (const char* name : {"d/changed", "d/moved", "gone"}) write_whole(path(name), "old");
  EXPECT_FALSE(exists(path("d/new")));
  EXPECT_THAT(names_in(path("d")), ElementsAre("changed", "moved"));
  EXPECT_EQ(must_run({"cat", path("d/changed")}), "old");

  EXPECT_EQ(
      run_once_idle(R"("$0" mount "$1" "$2" && (cd "$2" && printf new >d/changed && mv d/moved d/new &&)"
                    R"( rm gone); "$0" unmount "$2")")
          .status,
      0);
  wait_until("the pool is open again",
             [&] { return daemon().err().find("open again") != std::string::npos; });
  EXPECT_EQ(must_run({"cat", path("d/changed")}), "new");
  EXPECT_TRUE(exists(path("d/new")));
  EXPECT_FALSE(exists(path("d/moved")));
  EXPECT_FALSE(exists(path("gone")));
  EXPECT_THAT(names_in(path("d")), ElementsAre("changed", "new"));
}

TEST_F(Recovery, AnAppendNeverOverwritesWhatAMountInAContainerHasAppended) {
  create();
  mount();
  write_whole(path("log"), "one ");
  write_whole(path("other log"), "one ");
  write_whole(path("untouched"), "one ");
  const Descriptor log = open_file(path("log"), O_WRONLY | O_APPEND);
  const Descriptor other_log = open_file(path("other log"), O_WRONLY);
  const Descriptor untouched = open_file(path("untouched"), O_WRONLY);
  EXPECT_EQ(
      run_once_idle(
          R"("$0" mount "$1" "$2" && printf 'two ' | tee -a "$2/log" >>"$2/other log" && "$0" unmount "$2")")
          .status,
      0);
  const bool appended = ::write(log.get(), "six ", 4) == 4;
  std::string six = "six ";
  const iovec part{six.data(), six.size()};
  const bool also_appended = ::pwritev2(other_log.get(), &part, 1, 0, RWF_APPEND) == 4;
  EXPECT_EQ(::pwrite(untouched.get(), "O", 1, 0), 1);
  await_writable();
  EXPECT_EQ(read_whole(path("other log")), also_appended ? "one two six " : "one two ");
  write_all(open_file(path("other log"), O_WRONLY), "O");
  write_all(open_file(path("log"), O_WRONLY | O_APPEND), "ten");
  EXPECT_EQ(read_whole(path("log")), appended ? "one two six ten" : "one two ten");
}

TEST_F(Recovery, AMountWithHalfOfItsDisksBecomesWritableWhenTheRestAreBack) {
  create({.code = "msr:2+2", .groups = {4}});
  mount();
  tree.add("before", kMiB);
  unmount();
  const Words half = {disk(0, 0), disk(0, 1)};
  take_away(half);
  mount("noexec");
  Descriptor reading = open_file(path("before"), O_RDONLY);
  EXPECT_EQ(errno_of([&] { write_whole(path("refused"), "x"); }), EROFS);
  EXPECT_FALSE(status().flag("writable"));

  bring_back(half);
  await_writable();
  struct statvfs info{};
  must(::statvfs(mount_point.c_str(), &info), "statvfs");
  EXPECT_EQ(info.f_flag & (ST_RDONLY | ST_NOEXEC), ST_NOEXEC);
  tree.add("after", kMiB, Durability::kSynced);
  must(::link(path("before").c_str(), path("second name").c_str()), "link");
  char byte = 0;
  EXPECT_EQ(::pread(reading.get(), &byte, 1, 0), 1);
  reading = Descriptor();
  expect_unharmed();
}

TEST_F(Recovery, AFewUnsyncedMegabytesOutliveTheFailureOfEveryDisk) {
  create(few_loop_disks());
  mount();
  tree.add("synced", kMiB, Durability::kSynced);
  {
    const Descriptor file = open_file(path("unsynced"), O_WRONLY | O_CREAT);
    tree.add("unsynced", 4 * kMiB);
    break_all_disks();
    ::mkdir(path("something to sync").c_str(), 0700);
    EXPECT_EQ(errno_after(::fsync(file.get())), EIO);
    EXPECT_FALSE(status().flag("writable"));

    bring_back(all_disks());
    wait_until("fsync works", [&] { return ::fsync(file.get()) == 0; });
  }
  await_state("healthy");
  EXPECT_TRUE(status().is_null("lost_changes"));
  expect_whole_after_a_remount();
}

TEST_F(Recovery, MoreThanMemoryHoldsIsLostAndEveryoneIsTold) {
  create(few_loop_disks(8 * kGiB));  // sparse; on small disks an object is sealed before it outgrows memory
  mount();
  make_directory(path("d"));
  tree.add("d/kept", kMiB);
  write_whole(path("d/renamed"), "x");
  write_whole(path("d/grown"), "synced", Durability::kSynced);
  {
    const Descriptor kept = open_file(path("d/kept"), O_RDWR);
    const Descriptor grown = open_file(path("d/grown"), O_RDWR | O_APPEND);
    // The commit timer comes within 3 s, so a slow machine needs several tries.
    const std::string bytes = random_bytes(1, 56 * kMiB);
    wait_until("changes are lost", [&] {
      must(::ftruncate(grown.get(), 6), "ftruncate");
      if (exists(path("d/new name"))) move(path("d/new name"), path("d/renamed"));
      must(::fsync(grown.get()), "fsync");
      write_all(grown, bytes);
      move(path("d/renamed"), path("d/new name"));
      EXPECT_FALSE(exists(path("d/renamed")));
      break_all_disks();
      std::ignore = ::fsync(kept.get());
      bring_back(all_disks());
      wait_until("fsync works", [&] { return ::fsync(kept.get()) == 0; });
      await_writable();
      return !status().is_null("lost_changes");
    });
    EXPECT_THAT(daemon().err(), HasSubstr("changes_lost: the pool went back to an earlier state"));
    EXPECT_THAT(must_run({program(), "metrics", mount_point}),
                testing::ContainsRegex("lost_changes_timestamp_seconds[^ ]* [1-9]"));

    char byte = 0;
    EXPECT_EQ(errno_after(::pread(grown.get(), &byte, 1, 0)), EIO);
    const std::string prefix = must_run({"cat", path("d/grown")});
    EXPECT_LT(prefix.size(), bytes.size());
    EXPECT_TRUE(("synced" + bytes).starts_with(prefix) && prefix.size() >= 6);
    EXPECT_EQ(errno_after(::write(grown.get(), "x", 1)), EIO);
    EXPECT_EQ(errno_after(::fsync(grown.get())), EIO);

    const Descriptor fresh = open_file(path("d/grown"), O_RDWR);
    EXPECT_EQ(errno_after(::fsync(fresh.get())), EIO);
    EXPECT_EQ(errno_after(::fsync(fresh.get())), 0);
    EXPECT_EQ(::pread(kept.get(), &byte, 1, 0), 1);
    EXPECT_TRUE(exists(path("d/renamed")));
    EXPECT_FALSE(exists(path("d/new name")));
    EXPECT_THAT(names_in(path("d")), ElementsAre("grown", "kept", "renamed"));
  }
  tree.add("after", kMiB, Durability::kSynced);
  await_state("healthy");
  expect_whole_after_a_remount();
}

}  // namespace
}  // namespace lccr::e2e
