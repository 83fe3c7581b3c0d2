#include "fs/index/twins.h"

#include "backend/base/log.h"
#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

class IndexTwins : public VolumeTest {
 protected:
  IndexTwins() {
    silence_reports();
    options.table_size = 4 * kKiB;
    open();
    for (int round = 0; round < 6; ++round) {
      for (int i = 0; i < 100; ++i) make_file(fmt::format("{}-{}", i, round), noise(20));
      must(volume->checkpoint());
    }
    reopen();
    expected = picture_of(*volume);
  }

  /// Each file has two twins of one length, and nothing else is left.
  void expect_whole() {
    EXPECT_THAT(store->damage(), IsEmpty());
    for (const backend::ObjectInfo& object : store->list(kIndexPrefix)) {
      EXPECT_THAT(object.name, testing::Not(HasSubstr("spare")));
      if (object.name.ends_with(".twin")) continue;
      EXPECT_EQ(store->find(object.name + ".twin").value().size, object.size) << object.name;
    }
  }

  void remove_second_twins() {
    volume.reset();
    for (const backend::ObjectInfo& object : store->list(kIndexPrefix)) {
      if (object.name.ends_with(".twin")) must(store->remove(std::array{object.id}));
    }
  }

  Picture expected;
};

TEST_F(IndexTwins, AnyOneObjectCanBeLostAndIsWrittenAnew) {
  const auto sound = store->after_crash(random);
  const std::vector<backend::ObjectInfo> objects = sound->list(kIndexPrefix);
  ASSERT_GT(objects.size(), 12U);
  for (const backend::ObjectInfo& object : objects) {
    SCOPED_TRACE(object.name);
    volume.reset();
    store = sound->after_crash(random);
    store->lose({object.id, 0, object.size});
    EXPECT_FALSE(has_lost_index(*store));
    open();
    EXPECT_EQ(picture_of(*volume), expected);
    EXPECT_FALSE(volume->damaged_files().index);
    settle();
    expect_whole();
  }
}

TEST_F(IndexTwins, TwinsThatAreDamagedInDifferentPlacesHealEachOther) {
  for (const backend::ObjectInfo& object : store->list(kIndexPrefix)) {
    store->lose({object.id, object.name.ends_with(".twin") ? object.size / 2 : 0, object.size / 2});
  }
  open();
  EXPECT_EQ(picture_of(*volume), expected);
  settle();
  expect_whole();
}

TEST_F(IndexTwins, AMountedIndexReadsTheTwinThatWasHealed) {
  for (const bool second : {false, true}) {
    make(second ? "one" : "other");
    must(volume->checkpoint());  // which leaves the manifest open
    expected = picture_of(*volume);
    for (const backend::ObjectInfo& object : store->list(kIndexPrefix)) {
      if (object.name.ends_with(".twin") == second) store->lose({object.id, 0, object.size});
    }
    settle();
    expect_whole();
    EXPECT_EQ(picture_of(*volume), expected);
  }
}

TEST_F(IndexTwins, HealingSurvivesAPowerCutAtEachStep) {
  remove_second_twins();
  const auto single = store->after_crash(random);
  for (std::uint64_t calls = 0;; calls += 3) {
    volume.reset();
    store = single->after_crash(random);
    open();
    store->begin_outage(calls);
    while (volume->maintain().value_or(false)) {
    }
    const bool done = !store->in_outage();
    crash();
    settle();
    ASSERT_EQ(picture_of(*volume), expected) << calls;
    expect_whole();
    if (done) break;
  }
}

TEST_F(IndexTwins, SingleTablesWaitForRoomAndNeverStandInTheWayOfDeleting) {
  const InodeId large = make_file("large", noise(8 * kMiB));
  reopen();
  remove_second_twins();
  store->set_foreign(MemoryStore::Shape{}.total - store->used() - 4 * kKiB);
  open();
  settle();
  EXPECT_FALSE(store->find("index-CURRENT.twin"));

  must(volume->change(large, {.size = 0}));
  must(volume->unlink(kRootInode, "large"));
  settle();
  clock.advance(1min);
  settle();
  expect_whole();
}

TEST_F(IndexTwins, AFileThatCannotBeReadForNowHoldsUpNoOtherAndLetsTheDisksRest) {
  remove_second_twins();
  const backend::ObjectInfo first = store->list("index-0").front();
  store->hide({first.id, 0, 1});
  open();
  for (int hour = 0; hour < 12; ++hour) {
    clock.advance(1h);
    while (volume->maintain().value_or(false)) {
    }
  }
  EXPECT_FALSE(store->find(first.name + ".twin"));
  EXPECT_TRUE(store->find("index-CURRENT.twin"));
  const std::uint64_t count = store->io_count();
  clock.advance(1min);
  settle();
  EXPECT_EQ(store->io_count(), count);
}

TEST_F(IndexTwins, AFullStoreLosesItsUnusedTablesAndNoneThatCannotBeReadForNow) {
  volume.reset();
  const std::vector<backend::ObjectInfo> objects = store->list(kIndexPrefix);
  const std::string unused = "index-999999.sst";
  must(must(store->create(unused))->seal());
  const auto sound = store->after_crash(random);
  const auto open_full = [&] {
    store->set_foreign(MemoryStore::Shape{}.total - store->used());
    std::ignore = Volume::open(*store, clock, options);
    for (const backend::ObjectInfo& object : objects) EXPECT_TRUE(store->find(object.name)) << object.name;
  };
  open_full();
  EXPECT_FALSE(store->find(unused));

  for (const backend::ObjectInfo& object : objects) {
    if (object.name.ends_with(".twin")) continue;
    SCOPED_TRACE(object.name);
    store = sound->after_crash(random);
    for (const std::string& name : {object.name, object.name + ".twin"})
      store->hide({store->find(name)->id, object.size - 1, 1});
    open_full();
  }
}

// Or a checkpoint could build on the older manifest, after the log was replayed from the newer.
TEST(UnevenTwins, KeepTheirLengthWhenTheLongerCanNoLongerBeRead) {
  MemoryStore store({});
  Twins twins(store);
  for (const auto& [name, size] : {std::pair{"index-MANIFEST-1", 200}, {"index-MANIFEST-1.twin", 100}}) {
    const auto writer = must(store.create(name));
    must(writer->append(std::array{Bytes(Blob(size))}));
    must(writer->seal());
  }
  EXPECT_TRUE(twins.shows_newest_manifest());
  EXPECT_EQ(twins.open("MANIFEST-1")->size(), 200U);
  store.hide({store.find("index-MANIFEST-1")->id, 100, 100});
  EXPECT_EQ(twins.open("MANIFEST-1")->size(), 200U);
  EXPECT_EQ(Twins(store).open("MANIFEST-1")->size(), 100U);
  EXPECT_FALSE(Twins(store).shows_newest_manifest());
}

// The size of an encrypted object is only an upper bound while its end cannot be read.
TEST(UnevenTwins, KeepToTheShorterWhenTheLongerChangesItsSize) {
  MemoryStore store({});
  Twins twins(store);
  const auto longer = must(store.create("index-MANIFEST-1"));
  must(longer->append(std::array{Bytes(Blob(200))}));
  must(must(store.create("index-MANIFEST-1.twin"))->append(std::array{Bytes(Blob(100))}));
  store.hide({longer->id(), 199, 1});
  EXPECT_EQ(twins.open("MANIFEST-1")->size(), 100U);
  must(longer->append(std::array{Bytes(Blob(1))}));
  EXPECT_EQ(twins.open("MANIFEST-1")->size(), 100U);
  EXPECT_FALSE(twins.shows_newest_manifest());
}

}  // namespace
}  // namespace lccr::fs
