#include "fs/repair/repair.h"

#include <linux/falloc.h>

#include "backend/base/log.h"
#include "fs/check/check.h"
#include "fs/index/twins.h"
#include "fs/index/view.h"
#include "fs/log/log.h"
#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

using testing::Contains;
using testing::Not;

/// The contents of each file by its path, or "EIO".
using Texts = std::map<std::string, std::string>;

class Repair : public VolumeTest {
 protected:
  Repair() {
    silence_reports();
    options.table_size = 8 * kKiB;
    start({.object_size = 128 * kKiB, .least_stripe = 512});
  }

  Result<RepairReport> try_repair(const RepairOptions& how = {}) {
    volume.reset();
    const auto rebuilt =
        LCCR_TRY(Volume::open(*store, clock, {.read_only = true, .rebuild = &how, .deterministic = true}));
    RepairReport report = LCCR_TRY(rebuilt->describe_rebuild());
    LCCR_TRY(rebuilt->store_rebuild());
    return report;
  }

  /// And mounts the result, which must be sound.
  RepairReport repair(const RepairOptions& how = {}) {
    RepairReport report = must(try_repair(how));
    crash();
    EXPECT_THAT(must(volume->check({})).faults, IsEmpty());
    return report;
  }

  void cut_power() {
    std::unique_ptr<MemoryStore> left = store->after_crash(random);
    volume.reset();
    store = std::move(left);
  }

  void remove_objects(std::string_view prefix) {
    volume.reset();
    for (const auto& object : store->list(prefix)) must(store->remove(std::array{object.id}));
  }

  Texts texts(InodeId directory = kRootInode, const std::string& path = "") {
    Texts all;
    for (const DirectoryEntry& entry : must(volume->list(directory, kFirstCookie, SIZE_MAX))) {
      if (S_ISDIR(entry.type)) all.merge(texts(entry.id, path + "/" + entry.name));
      if (!S_ISREG(entry.type)) continue;
      std::string text(attributes(entry.id).size, '?');
      all[path + "/" + entry.name] =
          volume->read(entry.id, 0, std::as_writable_bytes(std::span(text))) ? text : "EIO";
    }
    return all;
  }

  /// Every kind of change, with cleaning in between if `tidy`.
  void work(int steps, bool tidy) {
    for (int step = 0; step < steps; ++step) {
      clock.advance(1ms);
      const InodeId id = random.pick(files);
      const InodeId here = random.pick(directories);
      const auto name = [&] { return std::to_string(random.below(12)); };
      const std::uint64_t offset = random.below(20'000);
      const auto create = [&](std::uint32_t mode, std::vector<InodeId>& made) {
        if (const auto node = volume->create(here, name(), {.mode = mode})) made.push_back(node->id);
      };
      const auto write_some = [&] {
        std::ignore = volume->write(id, offset, random.blob(random.between(1, 9000)));
      };
      const std::array<std::function<void()>, 14> calls = {
          write_some,
          write_some,
          write_some,
          [&] { std::ignore = volume->change(id, {.permissions = 0640, .size = offset}); },
          [&] {
            std::ignore = volume->allocate(id, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, 3000);
          },
          [&] { std::ignore = volume->set_xattr(id, "user." + name(), name()); },
          [&] { std::ignore = volume->link(id, here, name()); },
          [&] { std::ignore = volume->unlink(here, name()); },
          [&] { std::ignore = volume->remove_directory(here, name()); },
          [&] { std::ignore = volume->rename(here, name(), random.pick(directories), name()); },
          [&] {
            std::ignore =
                volume->rename(here, name(), random.pick(directories), name(), RenameMode::kExchange);
          },
          [&] { create(S_IFREG | 0644, files); },
          [&] { create(S_IFREG | 0600, files); },
          [&] { random.one_in(3) ? create(S_IFDIR | 0755, directories) : must(volume->sync()); }};
      random.pick(calls)();
      if (tidy && step % 100 == 99) {
        settle();
        must(volume->checkpoint());
      }
    }
  }

  void begin_history(std::uint64_t seed) {
    random = sim::Random(seed);
    start({.object_size = 128 * kKiB, .least_stripe = 512});
    files = {make("first")};
    directories = {kRootInode};
  }

  /// The stretches of data of each file that has a name.
  std::map<InodeId, std::map<std::uint64_t, std::string>> written_bytes() {
    std::map<InodeId, std::map<std::uint64_t, std::string>> all;
    for (const InodeId id : files) {
      if (volume->attributes(id).value_or(Attributes()).links == 0) continue;
      const std::string text = contents(id);
      for (auto start = volume->seek(id, 0, Seek::kData); start;) {
        const std::uint64_t end = must(volume->seek(id, *start, Seek::kHole));
        all[id][*start] = text.substr(*start, end - *start);
        start = volume->seek(id, end, Seek::kData);
      }
    }
    return all;
  }

  void expect_bytes(const std::map<InodeId, std::map<std::uint64_t, std::string>>& expected) {
    for (const auto& [id, stretches] : expected) {
      ASSERT_GT(attributes(id).links, 0U);
      for (const auto& [offset, bytes] : stretches) {
        std::string found(bytes.size(), '?');
        must(volume->read(id, offset, std::as_writable_bytes(std::span(found))));
        ASSERT_TRUE(found == bytes) << "inode " << static_cast<std::uint64_t>(id) << " at " << offset;
      }
    }
  }

  /// Each file that differs is listed, or lies in a directory that is.
  void expect_true_or_listed(const Texts& before, const RepairReport& report) {
    for (const auto& [path, text] : texts()) {
      if (before.contains(path) && before.at(path) == text) continue;
      const auto covers_it = [&](const std::string& listed) {
        return listed == path || path.starts_with(listed + "/");
      };
      const bool moved =
          std::ranges::any_of(report.stale, covers_it) || std::ranges::count(report.stale, "/") > 0;
      const bool listed =
          std::ranges::count(report.stale, path) + std::ranges::count(report.partial, path) > 0;
      EXPECT_TRUE(before.contains(path) ? listed : moved) << path;
    }
  }

  /// Loses the block with the keys from `key` on in both twins, but not the summary or the first inodes.
  void lose_keys_at(const Key& key) {
    const std::string& start = key.text();
    const auto sound = store->after_crash(random);
    for (const backend::ObjectInfo& object : sound->list(kIndexPrefix)) {
      for (std::uint64_t offset = 0; object.name.ends_with(".sst") && offset < object.size; offset += 100) {
        volume.reset();
        store = sound->after_crash(random);
        for (const backend::ObjectInfo& twin : store->list(object.name)) store->lose({twin.id, offset, 1});
        Twins twins(*store);
        const auto database = Database::open(twins, {.cache_size = kMiB, .background = false});
        const auto reads = [&](const std::string& from) {
          return (*database)->scan(from, "Z", [](auto, auto) { return false; }).has_value();
        };
        if (database && !reads(start) && reads(Key(Table::kInode).text()) && (*database)->get("S")) return;
      }
    }
    throw std::runtime_error("no block holds just those keys");
  }

  std::vector<InodeId> files;
  std::vector<InodeId> directories;
};

TEST_F(Repair, WithoutAnyIndexEveryWrittenByteOfAFileThatExistsComesBack) {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    begin_history(seed);
    work(800, true);
    const auto written = written_bytes();
    const Texts before = texts();
    must(volume->close());
    remove_objects(kIndexPrefix);
    EXPECT_TRUE(has_lost_index(*store));
    EXPECT_THAT(Volume::open(*store, clock, options).error().message, HasSubstr("--repair"));

    const RepairReport report = repair();
    EXPECT_THAT(report.partial, IsEmpty());
    expect_bytes(written);
    expect_true_or_listed(before, report);
    EXPECT_GT(make("made after the repair"), std::ranges::max(files));
    work(200, true);
    reopen();
    EXPECT_THAT(must(volume->check({.data = true})).faults, IsEmpty());
  }
}

TEST_F(Repair, ALogThatWasNeverCleanedGivesTheWholeTree) {
  begin_history(1);
  work(600, false);
  must(volume->sync());
  Picture before = picture_of(*volume);
  cut_power();
  remove_objects(kIndexPrefix);
  repair();
  Picture after = picture_of(*volume);
  before.erase("");  // the root's access time is in no record
  after.erase("");
  EXPECT_EQ(after, before);
}

TEST_F(Repair, FilesMadeFromHeadsAloneAreForTheOwnersEyesOnly) {
  const std::string secret = noise(1000);
  const InodeId id = make_file("secret", secret);
  make_file("gone", noise(100 * kKiB));
  must(volume->create(kRootInode, "lost+found", {.mode = S_IFDIR | 0777, .owner = {1000, 1000}}));
  must(volume->unlink(kRootInode, "gone"));
  settle();
  must(volume->rename(kRootInode, "lost+found", kRootInode, "aside"));
  must(volume->create(kRootInode, "lost+found", {.mode = S_IFDIR | 0777, .owner = {1000, 1000}}));
  must(volume->close());
  remove_objects(kIndexPrefix);

  const RepairReport report = repair();
  const std::string path = fmt::format("/lost+found.1/{}", static_cast<std::uint64_t>(id));
  EXPECT_THAT(report.stale, Contains(path));
  EXPECT_TRUE(texts().at(path) == secret);
  EXPECT_EQ(must(volume->lookup(kRootInode, "lost+found.1")).mode, S_IFDIR | 0700U);
  EXPECT_EQ(attributes(id).mode, S_IFREG | 0600U);
}

TEST_F(Repair, TheTablesAloneGiveEverything) {
  for (const std::string name : {"index-CURRENT", "index-MANIFEST"}) {
    begin_history(2);
    work(1150, true);
    must(volume->sync());
    const Picture before = picture_of(*volume);
    cut_power();
    for (const backend::ObjectInfo& object : store->list(name)) store->lose({object.id, 0, object.size});
    EXPECT_FALSE(repair().gives_up()) << name;
    EXPECT_EQ(picture_of(*volume), before) << name;
  }
}

TEST_F(Repair, APartOfAnyTableThatIsLostTwiceCostsNoByteAndNoFileGoesUnlisted) {
  begin_history(3);
  work(1500, true);
  const auto written = written_bytes();
  const Texts before = texts();
  reopen();
  const auto sound = store->after_crash(random);
  unsigned repairs = 0;
  unsigned without_loss = 0;
  for (const backend::ObjectInfo& table : sound->list(kIndexPrefix)) {
    if (!table.name.ends_with(".sst")) continue;
    for (std::uint64_t offset = 0; offset < table.size; offset += table.size / 4 - 1) {
      SCOPED_TRACE(fmt::format("{} at {}", table.name, offset));
      volume.reset();
      store = sound->after_crash(random);
      for (const backend::ObjectInfo& twin : store->list(table.name)) store->lose({twin.id, offset, 1});
      const RepairReport report = repair();
      expect_bytes(written);
      expect_true_or_listed(before, report);
      if (!report.gives_up()) {
        EXPECT_TRUE(texts() == before);
      }
      ++repairs;
      without_loss += report.gives_up() ? 0 : 1;
    }
  }
  EXPECT_GT(repairs, 10U);
  EXPECT_GT(without_loss, 0U);
}

TEST_F(Repair, IsNotNeededForAChangeThatHasACopy) {
  const InodeId directory = make_directory("a lost name");
  const std::string data = noise(3000);
  const InodeId hit = make_file("hit", data, directory);
  must(volume->sync());
  const backend::ObjectInfo log = store->list(kLogPrefix).back();
  make_file("later", "fine", directory);
  must(volume->sync());

  store->lose({log.id, 0, log.size});
  crash();
  EXPECT_EQ(texts(), (Texts{{"/a lost name/hit", "EIO"}, {"/a lost name/later", "fine"}}));
  EXPECT_THAT(volume->damaged_files().files, ElementsAre("/a lost name/hit"));
  EXPECT_EQ(attributes(hit).size, data.size());
}

TEST_F(Repair, AWriteThatIsLostWithItsCopyGivesAnErrorAndNeverZeros) {
  const InodeId id = make_file("f", "start");
  const InodeId untouched = make_file("untouched", "same");
  must(volume->checkpoint());
  const std::uint64_t from = store->list(kLogPrefix).back().size;
  write(id, 5, noise(9995));
  const InodeId directory = make_directory("d");
  must(volume->sync());
  must(volume->change(id, {.permissions = 0644}));
  const backend::ObjectInfo log = store->list(kLogPrefix).back();
  write(id, 10'000, "end");
  make_file("inner", "kept", directory);
  make_file("new", "whole");
  must(volume->sync());
  store->lose({log.id, from, log.size - from});
  cut_power();
  EXPECT_THAT(Volume::open(*store, clock, options).error().message, HasSubstr("--repair"));

  const RepairReport report = repair();
  EXPECT_THAT(report.partial, ElementsAre("/f"));
  EXPECT_THAT(report.stale, Contains("/untouched"));
  EXPECT_THAT(report.stale, Not(Contains("/new")));
  const std::string inner = fmt::format("/lost+found/{}/inner", static_cast<std::uint64_t>(directory));
  EXPECT_EQ(texts(), (Texts{{"/f", "EIO"}, {"/untouched", "same"}, {"/new", "whole"}, {inner, "kept"}}));
  EXPECT_EQ(contents(untouched), "same");

  std::array<std::byte, 3> three{};
  EXPECT_EQ(errno_of(volume->read(id, 0, three)), 0);
  EXPECT_EQ(errno_of(volume->read(id, 5000, three)), EIO);
  EXPECT_EQ(errno_of(volume->read(id, 10'000, three)), 0);
  EXPECT_EQ(must(volume->seek(id, 100, Seek::kData)), 100U);
  EXPECT_EQ(must(volume->seek(id, 0, Seek::kHole)), 10'003U);
  settle();
  reopen();
  EXPECT_THAT(store->damage(), IsEmpty());
  EXPECT_TRUE(may_have_lost_data(*store));
  EXPECT_THAT(volume->damaged_files().files, ElementsAre("/f"));

  // A second repair, with no index and no damage left to go by, still gives no zeros.
  remove_objects(kIndexPrefix);
  repair();
  EXPECT_EQ(errno_of(volume->read(id, 5000, three)), EIO);

  write(id, 5, std::string(9995, 'x'));
  EXPECT_THAT(volume->damaged_files().files, IsEmpty());
  reopen();
  EXPECT_FALSE(may_have_lost_data(*store));
}

TEST_F(Repair, AnyStretchOfALogThatACrashLeftGivesASoundVolumeAndATrueList) {
  begin_history(4);
  work(300, true);
  work(500, false);
  must(volume->sync());
  const Texts before = texts();
  const auto crashed = store->after_crash(random);
  for (int round = 0; round < 40; ++round) {
    SCOPED_TRACE(round);
    volume.reset();
    store = crashed->after_crash(random);
    for (int holes = 0; holes < 3; ++holes) {
      const std::vector<backend::ObjectInfo> objects = store->list(kLogPrefix);
      const backend::ObjectInfo& log = random.pick(objects);
      store->lose({log.id, random.below(log.size), random.between(1, 60'000)});
    }
    RepairReport report = repair();
    std::ranges::copy(volume->damaged_files().files, std::back_inserter(report.partial));
    expect_true_or_listed(before, report);
  }
}

TEST_F(Repair, TakesNoRecordsFromTheImageOfALogInAFile) {
  make("only in the image");
  must(volume->sync());
  const std::string image = store->bytes_of_object(store->list(kLogPrefix).back().id);
  must(volume->unlink(kRootInode, "only in the image"));
  must(volume->checkpoint());
  const std::uint64_t from = store->list(kLogPrefix).back().size;
  make_file("image", image);
  must(volume->sync());
  const backend::ObjectInfo log = store->list(kLogPrefix).back();
  store->lose({log.id, from, log.size - image.size() - from});
  cut_power();
  repair();
  EXPECT_THAT(texts(), IsEmpty());
}

TEST_F(Repair, CanBeStoppedAtAnyStepAndRunAgain) {
  begin_history(5);
  work(300, true);
  const Texts before = texts();
  must(volume->close());
  cut_power();
  for (const backend::ObjectInfo& object : store->list("index-CURRENT"))
    store->lose({object.id, 0, object.size});
  const auto broken = store->after_crash(random);
  EXPECT_EQ(errno_of(try_repair({.pace = [](const backend::Progress&) { return false; }})), ECANCELED);

  for (std::uint64_t calls = 0;; ++calls) {
    volume.reset();
    store = broken->after_crash(random);
    const RepairOptions how;
    const auto rebuilt =
        must(Volume::open(*store, clock, {.read_only = true, .rebuild = &how, .deterministic = true}));
    store->begin_outage(calls);
    const bool done = rebuilt->store_rebuild().has_value();
    const auto interrupted = std::exchange(store, store->after_crash(random));
    if (!Volume::open(*store, clock, {.read_only = true})) must(try_repair());
    open();
    ASSERT_TRUE(texts() == before) << calls;
    if (done) break;
  }
}

TEST_F(Repair, PutsBackAnExtentThatPointsAtAnotherFilesBytes) {
  const InodeId one = make_file("one", "first");
  const InodeId other = make_file("other", "secon");
  const Texts before = texts();
  reopen();
  volume.reset();
  {
    Twins twins(*store);
    const auto database = must(Database::open(twins, {.cache_size = kMiB, .background = false}));
    const auto key_of = [](InodeId id) { return Key(Table::kExtent, id).rising(5).text(); };
    must(database->store({{key_of(one), must(database->get(key_of(other)))}}));
  }
  open();
  repair({.misplaced = must(volume->check({})).misplaced});
  EXPECT_EQ(texts(), before);
}

TEST_F(Repair, ListsAFileWhoseNewestBytesAreLostWithTheirKeys) {
  const InodeId id = make_file("f", "old bytes");
  for (int i = 0; i < 1000; ++i) make_file(std::to_string(i), "x");
  const backend::ObjectInfo log = store->list(kLogPrefix).back();
  write(id, 0, "new bytes");
  reopen();
  store->lose({log.id, log.size, store->list(kLogPrefix).back().size - log.size});
  lose_keys_at(Key(Table::kExtent, id));
  EXPECT_THAT(repair().stale, Contains("/f"));
}

TEST_F(Repair, ListsAFileWhoseAttributeMayBeAnOldOne) {
  for (int i = 0; i < 300; ++i) files.push_back(make(std::to_string(i)));
  const InodeId id = make_file("f", noise(20 * kKiB));
  must(volume->set_xattr(id, "user.a", "open"));
  for (int i = 300; i < 600; ++i) files.push_back(make(std::to_string(i)));
  reopen();
  must(volume->set_xattr(id, "user.a", "shut"));
  for (const InodeId other : files) must(volume->set_xattr(other, "user.b", noise(100)));
  reopen();
  lose_keys_at(Key(Table::kXattr, id));
  EXPECT_THAT(repair().stale, Contains("/f"));
}

TEST_F(Repair, CallsALossProvenOnlyIfAllOfItIs) {
  make("a");
  must(volume->sync());
  const backend::ObjectInfo first = store->list(kLogPrefix).back();
  make("b");
  must(volume->sync());
  const std::uint64_t rest = store->list(kLogPrefix).back().size - first.size;
  cut_power();
  store->lose({first.id, 0, first.size});
  const auto half_known = store->after_crash(random);
  store->lose({first.id, first.size, rest});
  EXPECT_TRUE(must(try_repair()).losses_are_proven);

  store = half_known->after_crash(random);
  store->hide({first.id, first.size, rest});
  EXPECT_FALSE(must(try_repair()).losses_are_proven);
}

TEST_F(Repair, KnowsWhenWhatItCouldNotReadHasComeBack) {
  for (int i = 0; i < 50; ++i) make_file(std::to_string(i), noise(3000));
  reopen();
  volume.reset();
  const RepairOptions how;
  unsigned given_up = 0;
  for (std::uint64_t calls = 0;; ++calls) {
    store->begin_outage(calls);
    const auto rebuilt =
        Volume::open(*store, clock, {.read_only = true, .rebuild = &how, .deterministic = true});
    const bool met = store->in_outage();
    store->end_outage();
    if (!rebuilt) continue;
    const RepairReport report = must((*rebuilt)->describe_rebuild());
    EXPECT_TRUE(report.outdated || !report.gives_up()) << calls;
    if (report.gives_up()) ++given_up;
    if (met) continue;
    EXPECT_FALSE(report.outdated);
    break;
  }
  EXPECT_GT(given_up, 0U);
}

}  // namespace
}  // namespace lccr::fs
