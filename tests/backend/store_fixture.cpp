#include "tests/backend/store_fixture.h"

#include "backend/base/log.h"

namespace lccr::backend {

StoreFixture::StoreFixture() : groups_(machine_.add_groups(3, 6)) {
  silence_reports();
  for (const Paths& group : groups_) disks_.insert(disks_.end(), group.begin(), group.end());
  const std::vector<unsigned> sizes{6, 6, 6};
  must(create_pool(machine_, must(codec::fit(must(codec::parse_spec("lccr:2+2+2")), sizes)), groups_));
  reopen();
}

Result<std::unique_ptr<Store>> StoreFixture::try_open(Access access) {
  return Store::open(
      machine_, {.locations = disks_, .access = access, .cell_size = cell_, .catalog_limit = catalog_limit_});
}

void StoreFixture::reopen(Access access) {
  writer_ = nullptr;
  if (store_) must(store_->close());
  store_ = nullptr;
  store_ = must(try_open(access));
}

void StoreFixture::crash() {
  machine_.cut_power();
  writer_ = nullptr;
  store_ = nullptr;
  machine_.restart();
}

void StoreFixture::settle() {
  for (int beat = 0; beat < 16; ++beat) {
    machine_.clock().advance(std::chrono::milliseconds(250));
    store_->poll();
    EXPECT_THAT(store_->maintain({}), Succeeds());
  }
}

void StoreFixture::unplug(const Paths& paths) {
  for (const std::string& path : paths) machine_.unplug(path);
}

void StoreFixture::plug(const Paths& paths) {
  for (const std::string& path : paths) machine_.plug(path);
}

std::vector<Replacement> StoreFixture::empty(const Paths& paths) {
  std::vector<Replacement> replacements;
  for (const std::string& path : paths) {
    machine_.add_disk(path);
    replacements.push_back({path, path});
  }
  return replacements;
}

void StoreFixture::begin(const std::string& name) {
  writer_ = must(store_->create(name));
  writing_ = name;
  contents_[name].clear();
}

Status StoreFixture::append(std::size_t size) {
  const Blob bytes = random_.blob(size);
  const Bytes part = bytes;
  LCCR_TRY(writer_->append({&part, 1}));
  contents_[writing_].insert(contents_[writing_].end(), bytes.begin(), bytes.end());
  return {};
}

void StoreFixture::store(const std::string& name, std::size_t size) {
  begin(name);
  must(append(size));
  must(writer_->seal());
  writer_ = nullptr;
}

Result<Blob> StoreFixture::read(const std::string& name) {
  const auto info = store_->find(name);
  if (!info) return fail(ENOENT, "no object {}", name);
  const auto reader = LCCR_TRY(store_->open(info->id));
  Blob bytes(reader->size());
  LCCR_TRY(reader->read(0, bytes));
  return bytes;
}

testing::AssertionResult StoreFixture::all_intact() {
  for (const auto& [name, expected] : contents_) {
    const auto found = read(name);
    if (!found) return testing::AssertionFailure() << name << ": " << found.error().message;
    if (text_of(*found) != text_of(expected)) {
      return testing::AssertionFailure()
             << name << " differs: " << found->size() << " bytes of " << expected.size();
    }
  }
  return testing::AssertionSuccess();
}

DiskHealth StoreFixture::disk(const std::string& path) {
  for (const DiskHealth& each : store_->health().disks) {
    if (each.path == path) return each;
  }
  throw std::runtime_error("no disk " + path);
}

std::string StoreFixture::shard_file() {
  for (const FileInfo& file : machine_.device(disks_.back()).files()) {
    if (file.name.ends_with(".shard")) return file.name;
  }
  throw std::runtime_error("no shard");
}

void StoreFixture::zero_page(const std::string& path, const std::string& file, std::size_t page) {
  Blob bytes = machine_.device(path).contents(file);
  std::fill_n(&bytes.at(page * kPageSize), kPageSize, std::byte{});
  machine_.device(path).set_contents(file, bytes);
}

void StoreFixture::destroy_first_column(std::size_t stripe) {
  for (const std::string& path : disks_) {
    for (std::size_t at = 0; at < kChunk; at += kCell)
      zero_page(path, shard_file(), (stripe * kChunk + at) / kPageSize);
  }
}

void StoreFixture::expect_sound() {
  const Health health = store_->health();
  EXPECT_EQ(health.state, PoolState::kHealthy);
  EXPECT_EQ(health.can_lose_disks, 4U);
  EXPECT_EQ(health.can_lose_groups, 1U);
  const ScrubRecord scrub = must(store_->scrub({}));
  EXPECT_EQ(scrub.repaired, 0U);
  EXPECT_EQ(scrub.unrecoverable, 0U);
  EXPECT_TRUE(all_intact());
}

}  // namespace lccr::backend
