// Stores into shared mappings, which the kernel keeps to itself until it writes the pages back.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <csignal>
#include <future>
#include <list>

#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

/// A new sparse file, mapped. It keeps no descriptor, because a child that closed one would write the pages
/// back.
class MappedFile {
 public:
  MappedFile(const std::string& path, std::size_t size) : size_(size) {
    const Descriptor file = open_file(path, O_RDWR | O_CREAT);
    must(::ftruncate(file.get(), static_cast<off_t>(size)), "ftruncate");
    pages_ = static_cast<char*>(::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0));
    must(pages_ == MAP_FAILED ? -1 : ::madvise(pages_, size, MADV_DONTFORK), "mmap");
  }
  MappedFile(const MappedFile&) = delete;
  MappedFile& operator=(const MappedFile&) = delete;
  ~MappedFile() { ::munmap(pages_, size_); }

  void store(std::size_t offset, std::string_view bytes) const { bytes.copy(pages_ + offset, bytes.size()); }

 private:
  std::size_t size_;
  char* pages_;
};

class MappedPages : public MountTest {
 protected:
  static constexpr unsigned kFiles = 10;
  static constexpr std::size_t kEach = 4 * kMiB;

  void dirty_files() {
    for (unsigned i = 0; i < kFiles; ++i) {
      files.emplace_back(path(std::to_string(i)), kEach).store(0, random_bytes(i, kEach));
    }
  }

  void expect_files_after_sigterm() {
    daemon().signal(SIGTERM);
    await_daemon();
    files.clear();
    mount();
    for (unsigned i = 0; i < kFiles; ++i) {
      EXPECT_TRUE(read_whole(path(std::to_string(i))) == random_bytes(i, kEach)) << "file " << i;
    }
  }

  std::list<MappedFile> files;
};

TEST_F(MappedPages, SigtermKeepsThemAll) {
  create();
  mount();
  dirty_files();
  expect_files_after_sigterm();
}

TEST_F(MappedPages, SigtermKeepsThemAllAfterALazyUnmount) {
  create();
  mount();
  dirty_files();
  must_run({"fusermount3", "-uz", mount_point});
  expect_files_after_sigterm();
}

TEST_F(MappedPages, SigtermFailsAndSaysSoIfTheyCannotBeStored) {
  create();
  mount();
  const MappedFile file(path("f"), 64 * kKiB);
  file.store(0, "written back at the end");
  take_away(all_disks());
  wait_until("changes fail", [&] { return errno_of([&] { tree.add("g", 1, Durability::kSynced); }) != 0; });
  daemon().signal(SIGTERM);
  const Finished ended = daemon().wait();
  EXPECT_EQ(ended.status, 1);
  EXPECT_THAT(ended.err, testing::Not(HasSubstr("all is durable")));
}

TEST_F(MappedPages, ADaemonThatIsKilledWhileItCollectsThemLeavesNothingHanging) {
  create();
  mount();
  const Descriptor root = open_file(mount_point, O_RDONLY);
  dirty_files();
  must_run({"fusermount3", "-uz", mount_point});  // so they come one by one, which takes a while
  const std::uint64_t before = bytes_used(disks_directory);
  daemon().signal(SIGTERM);
  wait_until("pages arrive",
             [&] { return bytes_used(disks_directory) > before + kMiB || !daemon().running(); });
  daemon().signal(SIGKILL);
  daemon().wait();
  struct statfs info{};
  EXPECT_EQ(::fstatfs(root.get(), &info), -1);
  files.clear();
  mount();
}

TEST_F(MappedPages, SeekFindsThemAndStillFindsTheHolesBetweenThem) {
  create();
  mount();
  const MappedFile file(path("f"), 8 * kMiB);
  const Descriptor reader = open_file(path("f"), O_RDONLY);
  file.store(kMiB, "a");
  EXPECT_EQ(::lseek(reader.get(), 0, SEEK_DATA), kMiB);
  file.store(kMiB + 4096, "b");
  EXPECT_EQ(::lseek(reader.get(), kMiB, SEEK_HOLE), kMiB + 8192);
  file.store(5 * kMiB, "c");
  EXPECT_EQ(::lseek(reader.get(), 2 * kMiB, SEEK_DATA), 5 * kMiB);
  file.store(kMiB + 8192, std::string(4 * kMiB - 8192, 'd'));  // it closes one hole, and another lies beyond
  file.store(5 * kMiB + 4096, "e");
  EXPECT_EQ(::lseek(reader.get(), kMiB, SEEK_HOLE), 5 * kMiB + 8192);
  EXPECT_EQ(errno_of([&] { must(::lseek(reader.get(), 6 * kMiB, SEEK_DATA), "lseek"); }), ENXIO);
}

TEST_F(MappedPages, MoreSeekersThanTheDaemonHasThreadsAllGetExactAnswers) {
  create();
  mount();
  const auto count_wrong_answers = [&](unsigned number) {
    const MappedFile file(path(std::to_string(number)), 20 * kMiB);
    const Descriptor reader = open_file(path(std::to_string(number)), O_RDONLY);
    unsigned wrong = 0;
    for (off_t at = kMiB; at < off_t{20 * kMiB}; at += kMiB) {
      file.store(at, "x");
      wrong += ::lseek(reader.get(), at - static_cast<off_t>(kMiB / 2), SEEK_DATA) != at ? 1 : 0;
    }
    return wrong;
  };
  std::vector<std::future<unsigned>> seekers(40);
  for (unsigned i = 0; i < seekers.size(); ++i)
    seekers[i] = std::async(std::launch::async, count_wrong_answers, i);
  for (std::future<unsigned>& seeker : seekers) EXPECT_EQ(seeker.get(), 0U);
}

TEST_F(MappedPages, SparseCopiesHoldThem) {
  create();
  mount();
  std::string expected(4 * kMiB, '\0');
  expected.replace(kMiB, 5, "hello");
  for (const std::string script : {R"(tar -S -c -C "$0" f | tar -x -C "$1")", R"(cp "$0"/f "$1")"}) {
    const MappedFile file(path("f"), expected.size());
    file.store(kMiB, "hello");
    must_run({"sh", "-c", script, mount_point, scratch.path()});
    EXPECT_TRUE(read_whole(scratch.path("f")) == expected) << script;
    must_run({"rm", path("f"), scratch.path("f")});
  }
}

}  // namespace
}  // namespace lccr::e2e
