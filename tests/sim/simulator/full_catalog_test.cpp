// A volume whose store runs out of catalog long before it runs out of disks.
#include <gtest/gtest.h>
#include <sys/stat.h>

#include "backend/base/log.h"
#include "backend/store.h"
#include "tests/sim/sim_environment.h"
#include "tests/sim/simulator/client.h"

namespace lccr::sim {
namespace {

template <typename T>
T or_throw(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

class FullCatalog : public testing::Test {
 protected:
  FullCatalog() : disks_(machine_.add_groups(1, 3).front()) {
    silence_reports();
    const std::vector<unsigned> sizes{3};
    const codec::Recipe recipe = or_throw(codec::fit(or_throw(codec::parse_spec("msr:2+1")), sizes));
    or_throw(backend::create_pool(machine_, recipe, {&disks_, 1}));
    mount(true);
  }

  void mount(bool create = false) {
    store_ = or_throw(backend::Store::open(
        machine_,
        {.locations = disks_, .cell_size = 4 * kKiB, .object_size = 256 * kKiB, .catalog_limit = 64 * kKiB}));
    volume_ = or_throw(fs::Volume::open(*store_, machine_.clock(),
                                        {.create = create, .cache_size = kMiB, .deterministic = true}));
  }

  void remount() {
    or_throw(std::exchange(volume_, nullptr)->close());
    or_throw(std::exchange(store_, nullptr)->close());
    mount();
  }

  Status add_file(std::size_t size) {
    const std::string path = fmt::format("/{}", files_);
    LCCR_TRY(Client(*volume_).perform({.path = path, .mode = S_IFREG | 0600}));
    ++files_;
    return Client(*volume_).perform(
        {.kind = Change::Kind::kWrite, .path = path, .data = std::string(size, 'x')});
  }

  /// Calls `step` until it fails, which must be for space.
  void fill(const std::function<Status()>& step) const {
    Status added;
    while ((added = step())) ASSERT_LT(files_, 5000U);
    EXPECT_EQ(added.error().code, ENOSPC) << added.error().message;
  }

  void expect_all_comes_back(std::uint64_t available) {
    remount();
    while (files_ > 0) {
      or_throw(
          Client(*volume_).perform({.kind = Change::Kind::kRemove, .path = fmt::format("/{}", --files_)}));
      if (files_ % 16 == 0) or_throw(volume_->sync());
    }
    or_throw(volume_->checkpoint());
    machine_.clock().advance(std::chrono::seconds(10));
    while (or_throw(volume_->maintain())) {
    }
    EXPECT_GE(volume_->usage().available, available / 100 * 95);
    or_throw(add_file(kMiB));
    or_throw(volume_->sync());
  }

  SimEnvironment machine_{1};
  const std::vector<std::string> disks_;
  std::unique_ptr<backend::Store> store_;
  std::unique_ptr<fs::Volume> volume_;
  unsigned files_ = 0;
};

TEST_F(FullCatalog, IsForetoldByDfAndCanBeEmptied) {
  constexpr std::size_t kFile = 128 * kKiB;
  const std::uint64_t available = volume_->usage().available;
  EXPECT_LT(available, 64 * kMiB);
  fill([&] { return add_file(kFile); });
  EXPECT_NEAR(static_cast<double>(files_ * kFile), static_cast<double>(available),
              0.05 * static_cast<double>(available));
  EXPECT_LT(volume_->usage().available, 2 * kFile);
  expect_all_comes_back(available);
}

TEST_F(FullCatalog, OfTinyObjectsCanBeEmptied) {
  const std::uint64_t available = volume_->usage().available;
  fill([&]() -> Status {
    LCCR_TRY(add_file(100));
    return volume_->seal_objects();
  });
  EXPECT_LT(volume_->usage().available, kMiB);
  expect_all_comes_back(available);
}

TEST_F(FullCatalog, OfObjectsWithManySyncsCanBeEmptied) {
  const std::uint64_t available = volume_->usage().available;
  fill([&]() -> Status {
    LCCR_TRY(add_file(7000 + files_ % 7));
    return volume_->sync();
  });
  EXPECT_LT(volume_->usage().available, kMiB);
  expect_all_comes_back(available);
}

}  // namespace
}  // namespace lccr::sim
