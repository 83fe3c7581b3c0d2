// The volume under several threads.
#include <atomic>
#include <future>
#include <thread>

#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

using Threads = VolumeTest;

constexpr std::size_t kBlockSize = 4 * kKiB;
constexpr std::size_t kBlocks = 256;

/// Overwrites blocks of `id` with one byte each, and churns names. Returns what the file must hold.
std::string work(Volume& volume, InodeId id, std::uint64_t seed) {
  sim::Random random(seed);
  std::string model(kBlocks * kBlockSize, '\0');
  must(volume.write(id, 0, bytes_of(model)));
  const std::string name = fmt::format("scratch{}", seed);
  for (int step = 0; step < 2000; ++step) {
    const std::size_t offset = random.below(kBlocks) * kBlockSize;
    model.replace(offset, kBlockSize, kBlockSize, static_cast<char>(step));
    must(volume.write(id, offset, bytes_of(model).subspan(offset, kBlockSize)));
    if (random.one_in(50)) must(volume.sync());
    if (!random.one_in(10)) continue;
    const InodeId scratch = must(volume.create(kRootInode, name, {.mode = S_IFREG})).id;
    volume.hold(scratch);
    must(volume.unlink(kRootInode, name));
    must(volume.write(scratch, 0, bytes_of(model).first(50'000)));
    volume.release(scratch);
  }
  return model;
}

TEST_F(Threads, SpaceThatIsBeingFreedIsWaitedForAndNotDenied) {
  const std::string data(volume->usage().available - kMiB, 'x');
  make_file("old", data);
  const InodeId id = make("new");
  must(volume->checkpoint());
  must(volume->unlink(kRootInode, "old"));
  std::future<Status> writer;
  store->during_removal([&] {
    writer = std::async(std::launch::async, [&] { return volume->write(id, 0, bytes_of(data)); });
    writer.wait_for(300ms);  // time to run out of room; a slower writer only makes the test weaker
  });
  must(volume->checkpoint());
  EXPECT_EQ(errno_of(writer.get()), 0);
}

TEST_F(Threads, ReadersWritersAndTheCleanerNeverSeeATornBlock) {
  options = {.create = true, .cache_size = 256 * kKiB};
  start({.total = 12 * kMiB, .object_size = 256 * kKiB});
  const std::vector<InodeId> files = {make("a"), make("b"), make("c")};
  std::vector<std::future<std::string>> writers;
  writers.reserve(files.size());
  for (const InodeId id : files)
    writers.push_back(std::async(std::launch::async, work, std::ref(*volume), id, writers.size()));

  std::vector<std::string> expected;
  {
    const std::jthread upkeep([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        clock.advance(300ms);
        EXPECT_EQ(errno_of(volume->tick()), 0);
        EXPECT_EQ(errno_of(volume->maintain()), 0);
        EXPECT_GT(volume->usage().available, 0);
        std::this_thread::yield();
      }
    });
    for (std::future<std::string>& writer : writers) {
      while (writer.wait_for(0s) != std::future_status::ready) {
        std::string block(kBlockSize, '\0');
        must(volume->read(random.pick(files), random.below(kBlocks) * kBlockSize,
                          std::as_writable_bytes(std::span(block))));
        ASSERT_EQ(block.find_first_not_of(block[0]), std::string::npos);
      }
      expected.push_back(writer.get());
    }
  }
  must(volume->sync());
  crash();
  for (std::size_t i = 0; i < files.size(); ++i) EXPECT_TRUE(contents(files[i]) == expected[i]);
  EXPECT_EQ(volume->usage().inodes, 1 + files.size());
}

}  // namespace
}  // namespace lccr::fs
