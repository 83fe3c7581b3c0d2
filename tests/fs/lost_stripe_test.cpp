// Each stripe of each object of a small pool in turn is spoiled on every disk, under the real store.
#include "backend/catalog/catalog_file.h"
#include "fs/check/check.h"
#include "tests/fs/support/small_pool.h"

namespace lccr::fs {
namespace {

enum class Stop { kUnmount, kCrashWhenQuiet, kCrashAfterSync };

class LostStripe : public testing::TestWithParam<std::tuple<Stop, bool>> {
 protected:
  /// Files of all sizes, in directories that are made as they go. The last are in no checkpoint.
  void fill(SmallPool& pool) {
    id = pool.create();
    Volume& volume = *pool.volume;
    InodeId directory{};
    std::string folder;
    for (int i = 0; i < 60; ++i) {
      if (i % 7 == 0) {
        folder = fmt::format("folder{}", i);
        directory = must(volume.create(kRootInode, folder, {.mode = S_IFDIR | 0755})).id;
      }
      const InodeId file = must(volume.create(directory, "new", {.mode = S_IFREG | 0644})).id;
      const Blob data = random.blob(i % 10 == 3 ? 40'000 : random.between(100, 3000));
      must(volume.write(file, 0, data));
      last = fmt::format("/{}/{}", folder, i);
      must(volume.rename(directory, "new", directory, std::to_string(i)));
      files[last] = text_of(data);
      if (i % 2 == 0 || i > 55) must(volume.sync());
      if (i < 36 && i % 5 == 4) must(volume.checkpoint());
    }
  }

  /// The contents of each file by its path. Nothing stands for EIO.
  static std::map<std::string, std::optional<std::string>> read_tree(Volume& volume) {
    std::map<std::string, std::optional<std::string>> found;
    for (const DirectoryEntry& folder : must(volume.list(kRootInode, kFirstCookie, SIZE_MAX))) {
      for (const DirectoryEntry& file : must(volume.list(folder.id, kFirstCookie, SIZE_MAX))) {
        std::string text(must(volume.attributes(file.id)).size, '?');
        const auto read = volume.read(file.id, 0, std::as_writable_bytes(std::span(text)));
        EXPECT_THAT(errno_of(read), testing::AnyOf(0, EIO));
        found["/" + folder.name + "/" + file.name] = read ? std::optional(text) : std::nullopt;
      }
    }
    return found;
  }

  /// By the bytes themselves. The frames of an encrypted object shift them, so there it goes by what the
  /// store says is lost.
  bool has_data_in(const std::string& log, const std::string& path, const backend::Damage& lost) const {
    const std::size_t at = log.find(files.at(path));
    return at != std::string::npos && lost.overlaps({lost.object, at, files.at(path).size()});
  }

  void spoil_and_check(SmallPool& sound, SmallPool& recovered, const backend::ObjectRecord& object,
                       const backend::Stripe& stripe) {
    SmallPool pool(sound.encrypted);
    pool.copy_disks_from(sound);
    for (const std::string& disk : pool.disks) {
      Blob shard = pool.machine.device(disk).contents(object.encoding->file());
      std::fill_n(shard.data() + stripe.shard_offset, stripe.chunk_size, std::byte{0x5a});
      pool.machine.device(disk).set_contents(object.encoding->file(), shard);
    }
    pool.open_store();
    const bool tail_dropped = !pool.store->health().dropped_tails.empty();
    must(pool.open_volume());
    const auto found = read_tree(*pool.volume);
    must(pool.store->scrub({}));

    const auto reader = must(recovered.objects().open(object.id));
    std::string bytes(reader->size(), '?');
    must(reader->read(0, std::as_writable_bytes(std::span(bytes))));
    std::vector<backend::Damage> lost = {{object.id, stripe.start, stripe.length}};
    if (pool.encrypted) lost = pool.objects().damage();
    std::vector<std::string> unreadable;
    for (const auto& [path, text] : files) {
      if (!found.contains(path)) {
        EXPECT_TRUE(std::get<Stop>(GetParam()) == Stop::kCrashAfterSync && path == last && tail_dropped)
            << path << " is gone";
      } else if (found.at(path)) {
        EXPECT_TRUE(*found.at(path) == text) << path << " has wrong bytes";
      } else {
        unreadable.push_back(path);
        EXPECT_TRUE(std::ranges::any_of(lost, [&](const auto& range) {
          return has_data_in(bytes, unreadable.back(), range);
        })) << path;
      }
    }
    const DamageReport report = pool.volume->damaged_files();
    EXPECT_FALSE(report.index);
    EXPECT_EQ(report.files, unreadable);
    hit += unreadable.size();
    expect_sound_without(pool, unreadable);
  }

  static void expect_sound_without(SmallPool& pool, const std::vector<std::string>& paths) {
    for (const std::string& path : paths) {
      const std::size_t slash = path.rfind('/');
      must(pool.volume->unlink(must(pool.volume->lookup(kRootInode, path.substr(1, slash - 1))).id,
                               path.substr(slash + 1)));
    }
    must(pool.volume->create(kRootInode, "still writable", {.mode = S_IFDIR}));
    pool.pass_time();
    EXPECT_THAT(pool.store->damage(), IsEmpty());
    const CheckReport checked = must(pool.volume->check({.data = true}));
    EXPECT_THAT(checked.faults, IsEmpty());
    EXPECT_THAT(checked.unreadable, IsEmpty());
  }

  sim::Random random{1};
  backend::PoolId id;
  std::map<std::string, std::string> files;
  std::string last;
  std::size_t hit = 0;
};

TEST_P(LostStripe, CostsOnlyTheFilesWithDataInItAndNeedsNoRepair) {
  const auto [stop, encrypted] = GetParam();
  SmallPool sound(encrypted);
  fill(sound);
  if (stop == Stop::kUnmount) must(sound.volume->close());
  if (stop == Stop::kCrashWhenQuiet) {
    sound.machine.clock().advance(2s);
    while (must(sound.volume->maintain())) {
    }
  }
  sound.shut();

  // Only a recovery tells where the stripes of the open objects lie.
  SmallPool recovered(encrypted);
  recovered.copy_disks_from(sound);
  recovered.open_store();
  const Blob copy = recovered.machine.device(recovered.disks[0]).contents(backend::kCatalogFile);
  const backend::Catalog catalog = must(must(backend::read_catalog_chain(id, copy)).replay());
  unsigned stripes = 0;
  for (const auto& [number, object] : catalog.objects()) {
    for (std::uint32_t index = 0; index < object->stripes.count() && !HasFailure(); ++index, ++stripes) {
      SCOPED_TRACE(fmt::format("{}, stripe {} of {}", object->name, index, object->stripes.count()));
      ASSERT_NO_THROW(spoil_and_check(sound, recovered, *object, object->stripes.at(index)));
    }
  }
  EXPECT_GT(stripes, 50U);
  EXPECT_GE(hit, files.size() - 1);
}

INSTANTIATE_TEST_SUITE_P(Sweep, LostStripe,
                         testing::Combine(testing::Values(Stop::kUnmount, Stop::kCrashWhenQuiet,
                                                          Stop::kCrashAfterSync),
                                          testing::Bool()));

}  // namespace
}  // namespace lccr::fs
