// What backend/disk/disk.h promises, of every implementation.
#include <thread>
#include <vector>

#include "tests/backend/disk/workbench.h"
#include "tests/mount/support/wait.h"
#include "tests/sim/random.h"

namespace lccr::backend {
namespace {

using AnyDisk = Workbench;

std::string noise(std::uint64_t seed, std::size_t size) {
  return std::string(text_of(sim::Random(seed).blob(size)));
}

void expect_all_calls_on_files_fail(BlockingDisk& disk, int code) {
  EXPECT_EQ(code_of(disk.acquire()), code);
  EXPECT_EQ(code_of(disk.read("a")), code);
  EXPECT_EQ(code_of(disk.read("a", 0, kPageSize, ReadFrom::kDevice)), code);
  EXPECT_EQ(code_of(disk.write("a", 0, "x")), code);
  EXPECT_EQ(code_of(disk.sync("a")), code);
  EXPECT_EQ(code_of(disk.put("a", "x")), code);
  EXPECT_EQ(code_of(disk.remove("a")), code);
}

TEST_P(AnyDisk, StartsWithNoLabelAndNoFiles) {
  BlockingDisk disk = disk_at(place_);
  EXPECT_EQ(code_of(disk.read_label()), ENOENT);
  EXPECT_EQ(disk.list().value(), "");
}

TEST_P(AnyDisk, IsNotMadeWhereThereIsNoPlace) {
  BlockingDisk disk = disk_at(nowhere_);
  EXPECT_EQ(code_of(disk.write_label("one")), ENOENT);
  EXPECT_EQ(code_of(disk.read_label()), ENOENT);
  EXPECT_EQ(code_of(disk.list()), ENOENT);
  EXPECT_EQ(code_of(disk.space()), ENOENT);
}

TEST_P(AnyDisk, ShowsANewLabelAtOnceAndNeverListsIt) {
  BlockingDisk writer = disk_at(place_);
  BlockingDisk watcher = disk_at(place_);
  for (const char* label : {"one", "two", "six", "a longer one"}) {
    ASSERT_TRUE(writer.write_label(label));
    EXPECT_EQ(watcher.read_label().value(), label);
  }
  EXPECT_EQ(watcher.list().value(), "");
}

TEST_P(AnyDisk, TrimsAFileAndNeverMakesOrLengthensOne) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "kept and cut") && disk.trim("a", 4) && disk.trim("a", 9));
  EXPECT_EQ(disk.read("a").value(), "kept");
  EXPECT_EQ(code_of(disk.trim("b", 0)), ENOENT);
}

TEST_P(AnyDisk, TouchesNoFileUnlessAttachedToItsLabel) {
  ASSERT_TRUE(adopted().put("a", "kept"));
  BlockingDisk disk = disk_at(place_);
  expect_all_calls_on_files_fail(disk, ENODEV);
  disk.attach("another");
  expect_all_calls_on_files_fail(disk, ENODEV);
  disk.attach("one");
  EXPECT_EQ(disk.read("a").value(), "kept");
  ASSERT_TRUE(disk.write("a", 0, "k"));
  disk->detach();
  expect_all_calls_on_files_fail(disk, ENODEV);
  EXPECT_EQ(disk.list().value(), "a:4");
}

TEST_P(AnyDisk, StopsWhenItsPlaceGetsAnotherLabel) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk_at(place_).write_label("two"));
  expect_all_calls_on_files_fail(disk, ENODEV);
  EXPECT_EQ(disk.list().value(), "");
}

TEST_P(AnyDisk, ReadsShortOnlyAtTheEnd) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "0123456789"));
  EXPECT_EQ(disk.read("a", 2, 3).value(), "234");
  EXPECT_EQ(disk.read("a", 7, 100).value(), "789");
  EXPECT_EQ(disk.read("a", 10, 1).value(), "");
  EXPECT_EQ(disk.read("a", kGiB, 1).value(), "");
  EXPECT_EQ(disk.read("a", 3, 0).value(), "");
}

TEST_P(AnyDisk, MakesAFileOnlyByWritingIt) {
  BlockingDisk disk = adopted();
  EXPECT_EQ(code_of(disk.read("a")), ENOENT);
  EXPECT_EQ(code_of(disk.read("a", 0, kPageSize, ReadFrom::kDevice)), ENOENT);
  EXPECT_EQ(code_of(disk.sync("a")), ENOENT);
  EXPECT_TRUE(disk.remove("a"));
  EXPECT_EQ(disk.list().value(), "");
  ASSERT_TRUE(disk.write("a", 3, "x"));
  EXPECT_TRUE(disk.sync("a"));
  EXPECT_EQ(disk.read("a").value(), std::string("\0\0\0x", 4));
}

TEST_P(AnyDisk, KeepsLargeWritesWhole) {
  BlockingDisk disk = adopted();
  const std::string text = noise(1, 9 * kMiB + 5);
  ASSERT_TRUE(disk.write("a", kPageSize, text));
  EXPECT_TRUE(disk.read("a", kPageSize, 10 * kMiB).value() == text);
  EXPECT_TRUE(disk.read("a", kPageSize, 10 * kMiB, ReadFrom::kDevice).value() == text);
  ASSERT_TRUE(disk.sync("a"));
  EXPECT_TRUE(disk.read("a", 2 * kPageSize, kMiB, ReadFrom::kDevice).value() == text.substr(kPageSize, kMiB));
}

TEST_P(AnyDisk, ForgetsAnOpenFileThatIsReplacedOrRemoved) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "the first"));
  EXPECT_EQ(disk.read("a").value(), "the first");
  ASSERT_TRUE(disk.put("a", "second"));
  ASSERT_TRUE(disk.write("a", 6, "!"));
  EXPECT_EQ(disk.read("a").value(), "second!");
  EXPECT_EQ(disk.list().value(), "a:7");

  ASSERT_TRUE(disk.remove("a"));
  EXPECT_EQ(code_of(disk.read("a")), ENOENT);
  ASSERT_TRUE(disk.write("a", 0, "3"));
  EXPECT_EQ(disk.read("a").value(), "3");
}

TEST_P(AnyDisk, GoesOnAfterARest) {
  BlockingDisk disk = adopted();
  ASSERT_TRUE(disk.write("a", 0, "before"));
  disk->rest();
  ASSERT_TRUE(disk.sync("a"));
  disk->rest();
  ASSERT_TRUE(disk.write("a", 6, " after"));
  EXPECT_EQ(disk.read("a").value(), "before after");
}

int lock(const BlockingDisk& disk, LockMode mode) {
  auto [answer, done] = expect_answer<LockReach>();
  disk->lock(mode, std::move(done));
  return code_of(answer.get());
}

Result<FileHead> peek(const BlockingDisk& disk, const std::string& name) {
  auto [answer, done] = expect_answer<FileHead>();
  disk->peek(name, std::move(done));
  return answer.get();
}

/// Ceph keeps writers apart in its own way.
using LockableDisk = Workbench;

void await_lock(const BlockingDisk& disk, LockMode mode) {
  e2e::wait_until("the lock is free", [&] { return lock(disk, mode) == 0; });
}

TEST_P(LockableDisk, HasOneWriterOrManyReaders) {
  EXPECT_EQ(lock(disk_at(place_), LockMode::kShared), ENOENT);
  BlockingDisk one = adopted();
  const BlockingDisk other = disk_at(place_);
  ASSERT_EQ(lock(one, LockMode::kExclusive), 0);
  EXPECT_EQ(lock(one, LockMode::kExclusive), 0);
  one->rest();
  one->detach();
  one.attach("one");
  EXPECT_EQ(lock(other, LockMode::kExclusive), EBUSY);
  EXPECT_EQ(lock(other, LockMode::kShared), EBUSY);

  one->unlock();
  await_lock(other, LockMode::kShared);
  EXPECT_EQ(lock(one, LockMode::kExclusive), EBUSY);
  EXPECT_EQ(lock(one, LockMode::kShared), 0);
  EXPECT_EQ(one.list().value(), "");
}

TEST_P(LockableDisk, IsUnlockedByItsEnd) {
  ASSERT_EQ(lock(adopted(), LockMode::kExclusive), 0);
  await_lock(disk_at(place_), LockMode::kExclusive);
}

TEST_P(LockableDisk, ShowsAtOnceWhatAnotherHasPutOrAppended) {
  BlockingDisk writer = adopted();
  const BlockingDisk watcher = disk_at(place_);
  EXPECT_EQ(code_of(peek(watcher, "a")), ENOENT);
  ASSERT_EQ(lock(watcher, LockMode::kShared), 0);
  for (const char* text : {"one", "two", "six"}) {
    ASSERT_TRUE(writer.put("a", text));
    EXPECT_EQ(text_of(peek(watcher, "a").value().bytes), text);
    EXPECT_TRUE(peek(watcher, "a").value() == peek(watcher, "a").value());
  }
  watcher->unlock();
  ASSERT_TRUE(writer.write("a", 2 * kPageSize, "x") && writer.sync("a"));
  EXPECT_EQ(peek(watcher, "a").value().size, 2 * kPageSize + 1);
}

INSTANTIATE_TEST_SUITE_P(Disk, LockableDisk,
                         testing::Values(Kind::kThreads, Kind::kIoUringInMemory, Kind::kSimulated),
                         name_of_kind);
INSTANTIATE_TEST_SUITE_P(Network, LockableDisk, testing::Values(Kind::kSshfs), name_of_kind);

TEST_P(AnyDisk, HasSpaceWithinItsSize) {
  const DiskSpace space = disk_at(place_).space().value();
  EXPECT_GT(space.free, 0U);
  EXPECT_LE(space.free, space.total);
}

TEST_P(AnyDisk, AnswersEachOfManyCallsInFlight) {
  constexpr std::size_t kFiles = 300;  // more than a disk keeps open
  BlockingDisk disk = adopted();
  std::vector<std::future<Status>> answers;
  answers.reserve(3 * kFiles);
  for (std::size_t i = 0; i < 3 * kFiles; ++i) {
    answers.push_back(disk.start_write(std::to_string(i % kFiles), i / kFiles * 100, noise(i, 100)));
  }
  for (auto& answer : std::exchange(answers, {})) ASSERT_TRUE(answer.get());
  for (std::size_t i = 0; i < 100; ++i) answers.push_back(disk.start_sync(std::to_string(i % 5)));
  for (auto& answer : answers) ASSERT_TRUE(answer.get());
  for (std::size_t i = 0; i < 3 * kFiles; ++i) {
    ASSERT_EQ(disk.read(std::to_string(i % kFiles), i / kFiles * 100, 100).value(), noise(i, 100));
  }
}

TEST_P(AnyDisk, AnswersCallsThatOutliveIt) {
  std::vector<std::future<Status>> answers;
  {
    BlockingDisk disk = adopted();
    for (std::uint64_t i = 0; i < 100; ++i) answers.push_back(disk.start_write("a", i, "x"));
  }
  environment_.reset();
  for (auto& answer : answers) {
    const int code = code_of(answer.get());
    EXPECT_TRUE(code == 0 || code == ENODEV) << code;
  }
}

/// Random calls on one file, against a string.
void exercise(BlockingDisk disk, std::uint64_t seed) {
  SCOPED_TRACE(testing::Message() << "seed " << seed);
  sim::Random random(seed);
  const std::string name = std::to_string(seed);
  std::string model;
  ASSERT_TRUE(disk.put(name, model));
  for (int step = 0; step < 200; ++step) {
    const std::size_t offset = random.between(0, model.size());
    const std::string text = noise(random.next(), random.between(1, 3 * kPageSize));
    if (random.one_in(20)) {
      ASSERT_TRUE(disk.put(name, model = text));
    } else if (random.one_in(20)) {
      ASSERT_TRUE(disk.remove(name));
      ASSERT_TRUE(disk.write(name, 0, model = text));
    } else {
      ASSERT_TRUE(disk.write(name, offset, text));
      model.replace(offset, text.size(), text);
    }
    ASSERT_TRUE(!random.one_in(10) || disk.sync(name));
    if (random.one_in(10)) disk->rest();
    const ReadFrom from = random.one_in(10) ? ReadFrom::kDevice : ReadFrom::kCache;
    ASSERT_TRUE(disk.read(name, 0, round_up(model.size(), kPageSize), from).value() == model);
  }
}

TEST_P(AnyDisk, AgreesWithAModelUnderSeveralThreads) {
  const BlockingDisk disk = adopted();
  std::vector<std::jthread> threads;
  for (std::uint64_t seed = 1; seed <= 4; ++seed) threads.emplace_back(exercise, disk, seed);
}

INSTANTIATE_TEST_SUITE_P(Disk, AnyDisk,
                         testing::Values(Kind::kIoUring, Kind::kThreads, Kind::kIoUringInMemory,
                                         Kind::kThreadsInMemory, Kind::kSimulated),
                         name_of_kind);
INSTANTIATE_TEST_SUITE_P(Network, AnyDisk, testing::Values(Kind::kSshfs), name_of_kind);
INSTANTIATE_TEST_SUITE_P(Ceph, AnyDisk, testing::Values(Kind::kRados), name_of_kind);

}  // namespace
}  // namespace lccr::backend
