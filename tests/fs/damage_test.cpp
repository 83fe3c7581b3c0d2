#include "fs/index/database.h"
#include "fs/index/twins.h"
#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

class Damage : public VolumeTest {
 protected:
  void lose(std::string_view bytes) { store->lose(store->locate(bytes_of(bytes))); }

  void lose_in_both_twins(const std::string& name, std::uint64_t offset, std::uint64_t size) {
    for (const backend::ObjectInfo& twin : store->list(name)) store->lose({twin.id, offset, size});
  }

  int errno_of_read(InodeId id, std::uint64_t offset, std::size_t size) {
    Blob buffer(size);
    return errno_of(volume->read(id, offset, buffer));
  }
};

TEST_F(Damage, EachNameOfAHitFileIsReportedUntilItIsRewrittenOrDeleted) {
  const InodeId photos = make_directory("2020", make_directory("photos"));
  const std::string a = noise(10'000);
  const std::string b = noise(10'000);
  const InodeId first = make_file("a\xff", a, photos);
  for (int i = 0; i < 5000; ++i) make_file(std::to_string(i), "fine");
  must(volume->link(make_file("b", b), photos, "b too"));
  reopen();
  EXPECT_THAT(volume->damaged_files().files, IsEmpty());

  lose(a.substr(5000, 100));
  lose(b.substr(9990));
  EXPECT_THAT(volume->damaged_files().files, ElementsAre("/b", "/photos/2020/a\xff", "/photos/2020/b too"));
  EXPECT_FALSE(volume->damaged_files().index);
  EXPECT_EQ(errno_of_read(first, 0, 10'000), EIO);
  EXPECT_EQ(errno_of_read(first, 0, 5000), 0);

  write(first, 5000, a.substr(5000, 100));
  must(volume->unlink(kRootInode, "b"));
  EXPECT_TRUE(contents(first) == a);
  EXPECT_THAT(volume->damaged_files().files, ElementsAre("/photos/2020/b too"));
}

TEST_F(Damage, TheCleanerRestsUntilTheHitFilesAreGoneAndThenMovesTheOthers) {
  const std::string data = noise(10'000);
  const InodeId hit = make_file("hit", data);
  const InodeId fine = make_file("fine", "still here");
  make_file("gone", noise(900 * kKiB));
  reopen();
  lose(data.substr(100, 100));
  must(volume->unlink(kRootInode, "gone"));
  settle();
  const std::uint64_t count = store->io_count();
  clock.advance(1h);
  settle();
  EXPECT_EQ(store->io_count(), count);
  EXPECT_EQ(errno_of_read(hit, 0, 10'000), EIO);
  EXPECT_THAT(volume->damaged_files().files, ElementsAre("/hit"));

  must(volume->unlink(kRootInode, "hit"));
  settle();
  EXPECT_THAT(store->damage(), IsEmpty());
  EXPECT_EQ(contents(fine), "still here");
}

TEST_F(Damage, InTheIndexFailsOnlyTheLookupsThatNeedIt) {
  constexpr int kFiles = 5000;
  for (int i = 0; i < kFiles; ++i) make(std::to_string(i));
  reopen();
  const auto tables = store->list("index-");
  const auto largest = std::ranges::max(tables, {}, &backend::ObjectInfo::size);
  lose_in_both_twins(largest.name, largest.size / 2, 1);
  open();

  std::map<int, int> answers;
  for (int i = 0; i < kFiles; ++i) ++answers[errno_of(volume->lookup(kRootInode, std::to_string(i)))];
  EXPECT_GT(answers[EIO], 0);
  EXPECT_GT(answers[0], kFiles * 9 / 10);
  EXPECT_EQ(answers[0] + answers[EIO], kFiles);
  EXPECT_TRUE(volume->damaged_files().index);

  const InodeId id = make_file("new", "goes on");
  reopen();
  EXPECT_EQ(contents(id), "goes on");
}

TEST_F(Damage, LostCountsOfLiveBytesStillAllowAReadOnlyMount) {
  const InodeId id = make_file("a", "fine");
  reopen();
  for (const backend::ObjectInfo& object : store->list("index-")) {
    if (!object.name.ends_with(".sst")) continue;
    lose_in_both_twins(object.name, 1, 1);
    break;
  }
  volume.reset();
  EXPECT_EQ(errno_of(Volume::open(*store, clock, {})), EIO);
  EXPECT_EQ(must(must(Volume::open(*store, clock, {.read_only = true}))->attributes(id)).size, 4U);
}

TEST_F(Damage, ATableThatCannotBeOpenedFailsTheMount) {
  reopen();
  for (const backend::ObjectInfo& object : store->list("index-")) {
    if (object.name.ends_with(".sst")) lose_in_both_twins(object.name, 0, object.size);
  }
  EXPECT_EQ(errno_of(Volume::open(*store, clock, {.read_only = true})), EIO);
}

TEST_F(Damage, LostDataDoesNotStopAReplayButAChangeWithNoCopyDoes) {
  const std::string data = noise(10'000);
  make_file("hit", data);
  const InodeId later = make_file("a later name", "fine");
  must(volume->sync());
  lose(data.substr(100, 9900));
  crash();
  EXPECT_EQ(contents(later), "fine");

  lose("a later name");
  volume.reset();
  EXPECT_THAT(Volume::open(*store, clock, options).error().message, HasSubstr("-o ro"));

  options.read_only = true;
  open();
  EXPECT_EQ(errno_of(volume->lookup(kRootInode, "hit")), 0);
  EXPECT_EQ(errno_of(volume->attributes(later)), ESTALE);
  EXPECT_TRUE(volume->damaged_files().index);
}

TEST_F(Damage, ARecordThatIsLostWhileMountedIsNotNeededAfterACrash) {
  const InodeId id = make_file("some name", "fine");
  settle();
  lose("some name");
  settle();
  crash();
  EXPECT_EQ(contents(id), "fine");
}

TEST_F(Damage, AScanThatCannotStepIntoTheNextTableFailsAndSkipsNothing) {
  volume.reset();
  store = std::make_unique<MemoryStore>(MemoryStore::Shape{});
  const Database::Options small{.cache_size = kMiB, .table_size = 8 * kKiB, .background = false};
  constexpr int kBatches = 9;
  constexpr int kKeys = 100;
  for (int batch = 0; batch < kBatches; ++batch) {
    Batch keys;
    for (int key = 0; key < kKeys; ++key) keys[fmt::format("{:03}{}", key, batch)] = noise(100);
    Twins files(*store);
    must(must(Database::open(files, small))->store(keys));
  }

  unsigned tables = 0;
  for (const backend::ObjectInfo& table : store->list("index-")) {
    if (!table.name.ends_with(".sst")) continue;
    ++tables;
    const auto harmed = store->after_crash(random);
    for (const backend::ObjectInfo& copy : harmed->list(table.name)) harmed->lose({copy.id, 0, 1});
    Twins files(*harmed);
    int seen = 0;
    const Status scanned =
        must(Database::open(files, small))->scan("0", "A", [&](auto, auto) { return ++seen; });
    EXPECT_EQ(errno_of(scanned), EIO) << table.name << ": " << seen << " of " << kBatches * kKeys << " keys";
  }
  EXPECT_GT(tables, 8U);
}

TEST_F(Damage, AnObjectWithLostHeadsIsEmptiedOnceNoFileIsHit) {
  const InodeId before = make_file("before", "one");
  const std::string data = noise(10'000);
  make_file("a name in the lost bytes", data);
  const std::string much = noise(500 * kKiB);
  const InodeId after = make_file("after", much);
  reopen();
  backend::Damage lost = store->locate(bytes_of("a name in the lost bytes"));
  lost.size = store->locate(bytes_of(much)).offset - lost.offset;
  store->lose(lost);
  settle();
  EXPECT_THAT(volume->damaged_files().files, ElementsAre("/a name in the lost bytes"));

  must(volume->unlink(kRootInode, "a name in the lost bytes"));
  settle();
  EXPECT_THAT(store->damage(), IsEmpty());
  EXPECT_EQ(contents(before), "one");
  EXPECT_TRUE(contents(after) == much);
}

}  // namespace
}  // namespace lccr::fs
