#include "fs/check/check.h"

#include "backend/base/log.h"
#include "fs/index/twins.h"
#include "fs/index/view.h"
#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

using testing::Contains;

class Check : public VolumeTest {
 protected:
  Check() {
    silence_reports();
    outer = make_directory("outer");
    inner = make_directory("inner", outer);
    file = make_file("file", text, inner);
    twin = make_file("twin", noise(text.size()));
    must(volume->set_xattr(file, "user.a", "b"));
    reopen();
    sound = store->after_crash(random);
    extent = stored<Stored>(extent_key(file, text.size()));
  }

  CheckReport check(bool data = false) {
    const auto reader =
        must(Volume::open(*store, clock, {.read_only = true, .salvage = true, .deterministic = true}));
    return must(reader->check({.data = data}));
  }

  std::unique_ptr<Database> database() {
    twins = std::make_unique<Twins>(*store);
    return must(Database::open(*twins, {.cache_size = kMiB, .background = false}));
  }

  template <typename T>
  T stored(const std::string& key) {
    return must(decode_value<T>(must(database()->get(key)).value()));
  }

  void restore() {
    volume.reset();
    store = sound->after_crash(random);
  }

  /// What a check says once the sound volume's index has been changed behind its back.
  std::vector<std::string> faults_after(const Batch& batch) {
    restore();
    must(database()->store(batch));
    std::vector<std::string> faults = check().faults;
    restore();
    return faults;
  }

  template <typename T, typename Edit>
  Batch::value_type edited(const std::string& key, const Edit& edit) {
    T value = stored<T>(key);
    edit(value);
    return {key, encode_fields(value)};
  }
  template <typename Edit>
  Batch::value_type inode_with(InodeId id, const Edit& edit) {
    return edited<Inode>(Key(Table::kInode, id).text(), edit);
  }
  static Batch::value_type without(const Key& key) { return {key.text(), std::nullopt}; }
  static std::string extent_key(InodeId id, std::uint64_t end) {
    return Key(Table::kExtent, id).rising(end).text();
  }

  const std::string text = noise(5000);
  InodeId outer, inner, file, twin;
  Stored extent;
  std::unique_ptr<MemoryStore> sound;
  std::unique_ptr<Twins> twins;
};

auto says(const std::string& words) { return Contains(HasSubstr(words)); }

TEST_F(Check, FindsNothingAfterAnyWorkOrCrash) {
  std::vector<InodeId> directories = {kRootInode, outer, inner};
  std::vector<InodeId> files = {file, twin};
  for (int round = 0; round < 12; ++round) {
    for (int step = 0; step < 150; ++step) {
      const InodeId id = random.pick(files);
      const InodeId here = random.pick(directories);
      const auto name = [&] { return std::to_string(random.below(8)); };
      const std::uint64_t offset = random.below(200000);
      // Many of these are refused, which must leave no trace either.
      const std::array<std::function<void()>, 10> calls = {
          [&] { std::ignore = volume->write(id, offset, random.blob(random.below(100000))); },
          [&] { std::ignore = volume->change(id, {.size = offset}); },
          [&] { std::ignore = volume->allocate(id, 3, offset, 9000); },
          [&] { std::ignore = volume->set_xattr(id, "user." + name(), "x"); },
          [&] { std::ignore = volume->link(id, here, name()); },
          [&] { std::ignore = volume->unlink(here, name()), volume->hold(id); },
          [&] { std::ignore = volume->remove_directory(here, name()); },
          [&] { std::ignore = volume->rename(here, name(), random.pick(directories), name()); },
          [&] {
            if (const auto made = volume->create(here, name(), {.mode = S_IFREG})) files.push_back(made->id);
          },
          [&] {
            if (const auto made = volume->create(here, name(), {.mode = S_IFDIR}))
              directories.push_back(made->id);
          }};
      random.pick(calls)();
    }
    if (round % 3 == 0) settle();
    crash();
    const CheckReport report = check(true);
    ASSERT_THAT(report.faults, IsEmpty()) << round;
    ASSERT_THAT(report.unreadable, IsEmpty()) << round;
    ASSERT_EQ(report.inodes, volume->usage().inodes);
  }
}

TEST_F(Check, WalksTablesOfManySteps) {
  for (std::uint64_t i = 0; i < 12000; ++i) write(twin, 2 * i, "x");
  must(volume->change(twin, {.size = 20000}));
  must(volume->sync());
  const CheckReport report = check();
  EXPECT_THAT(report.faults, IsEmpty());
  EXPECT_GT(report.records, 12000U);
}

TEST_F(Check, FindsFaultsInInodesAndNamesThem) {
  EXPECT_THAT(faults_after({inode_with(file, [](Inode& it) { it.links = 2; })}),
              ElementsAre("inode 4, /outer/inner/file: it counts 2 links, and has 1"));
  EXPECT_THAT(faults_after({inode_with(outer, [](Inode& it) { it.links = 2; })}), says("2 links, and has 3"));
  EXPECT_THAT(faults_after({inode_with(inner, [](Inode& it) { it.entries = 0; })}),
              says("0 entries, and has 1"));
  EXPECT_THAT(faults_after({inode_with(inner, [](Inode& it) { it.parent = kRootInode; })}),
              says("its parent"));
  EXPECT_THAT(faults_after({inode_with(inner, [](Inode& it) { it.next_cookie = kLeastCookie; })}),
              says("cookie"));
  EXPECT_THAT(faults_after({inode_with(file, [](Inode& it) { it.size = 10; })}), says("passes the end"));
  EXPECT_THAT(faults_after({inode_with(file, [](Inode& it) { it.mode = S_IFIFO; })}), says("another type"));
  EXPECT_THAT(faults_after({inode_with(file, [](Inode& it) { it.trim_from = 5000; })}),
              says("never be freed"));
  EXPECT_THAT(faults_after({{Key(Table::kOrphan, file).text(), ""}}), says("in use, yet"));
  EXPECT_THAT(faults_after({without(Key(Table::kXattr, file).name("user.a"))}), says("attribute names"));
  EXPECT_THAT(faults_after({{Key(Table::kXattr, 99).name("user.a").text(), ""}}), says("does not exist"));
  EXPECT_THAT(faults_after({{Key(Table::kInode, file).text(), "?"}}), says("malformed"));
  EXPECT_THAT(faults_after({edited<Summary>("S", [&](Summary& it) { it.totals.next_inode = twin; })}),
              says("given out again"));
}

TEST_F(Check, FindsFaultsInTheTree) {
  const Key name = Key(Table::kName, inner).name("file");
  const Key listing = Key(Table::kListing, inner).falling(kLeastCookie);
  EXPECT_THAT(faults_after({without(Key(Table::kInode, file))}), says("'file' leads to no inode"));
  EXPECT_THAT(faults_after({without(name)}), says("it lists 'file'"));
  EXPECT_THAT(faults_after({without(listing)}), says("listing lacks 1"));
  EXPECT_THAT(faults_after({without(name), without(listing)}), says("1 links, and has 0"));
  EXPECT_THAT(
      faults_after({{Key(Table::kName, inner).name("a/b").text(), encode_fields(Entry{twin, kLeastCookie})}}),
      says("not a valid name"));

  const Cookie next{4};
  const Batch ring = {
      without(Key(Table::kName, kRootInode).name("outer")),
      without(Key(Table::kListing, kRootInode).falling(kLeastCookie)),
      {Key(Table::kName, inner).name("outer").text(), encode_fields(Entry{outer, next})},
      {Key(Table::kListing, inner).falling(next).text(), encode_fields(Listed{outer, 4, "outer"})},
      inode_with(kRootInode, [](Inode& it) { --it.links, --it.entries; }),
      inode_with(inner, [](Inode& it) { ++it.links, ++it.entries, it.next_cookie = Cookie{5}; }),
      inode_with(outer, [&](Inode& it) { it.parent = inner; })};
  EXPECT_THAT(faults_after(ring), ElementsAre(HasSubstr("no path leads to it")));
}

TEST_F(Check, FindsExtentsThatTheLogDoesNotBearOut) {
  const std::string key = extent_key(file, text.size());
  const Stored of_twin = stored<Stored>(extent_key(twin, text.size()));
  const auto pointing_at = [&](Position data) {
    return Batch{{key, encode_fields(Stored{extent.size, data})}};
  };
  EXPECT_THAT(
      faults_after(pointing_at(of_twin.data)),
      ElementsAre("inode 4, /outer/inner/file: 5000 of its bytes point where the log holds no such data"));
  EXPECT_THAT(faults_after(pointing_at(extent.data + 1)), says("no such data"));
  EXPECT_THAT(faults_after(pointing_at(extent.data + kMiB)), says("no such data"));
  EXPECT_THAT(faults_after({{extent_key(file, 100), encode_fields(Stored{100, extent.data})}}),
              says("overlap"));
  EXPECT_THAT(faults_after({{key, std::nullopt}}), says("5000 bytes in extents, and has 0"));
  EXPECT_THAT(faults_after({without(Key(Table::kLive, extent.data.object))}), says("counts 0 live bytes"));
  EXPECT_THAT(faults_after({{Key(Table::kLive, 99).text(), encode_fields(std::uint64_t{7})}}),
              says("no file uses"));
}

TEST_F(Check, FindsObjectsAndDataThatAreGone) {
  store->lose(store->locate(bytes_of(text).subspan(2000, 100)));
  EXPECT_THAT(check().faults, IsEmpty());
  EXPECT_THAT(check(true).unreadable, ElementsAre("/outer/inner/file"));

  restore();
  store->lose({extent.data.object, extent.data.offset - 1, 1});
  EXPECT_THAT(check(true).faults, IsEmpty());  // nothing needs a head that the index has taken in
  EXPECT_THAT(check(true).unreadable, IsEmpty());

  restore();
  must(store->remove({&extent.data.object, 1}));
  EXPECT_THAT(check().faults, says("which does not exist"));
  EXPECT_THAT(check().unreadable, ElementsAre("/outer/inner/file", "/twin"));
}

}  // namespace
}  // namespace lccr::fs
