// What the store says that it can still take.
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using StoreSpace = StoreFixture;

TEST_F(StoreSpace, CountsOnceWhatIsWrittenWhileADiskIsBeingMeasured) {
  begin("log");
  settle();
  const std::uint64_t before = store_->space().free;
  for (const std::string& path : disks_) machine_.device(path).set_delay(std::chrono::milliseconds(100));
  store_->poll();
  for (const std::string& path : disks_) machine_.device(path).set_delay({});
  must(append(10 * kStripe));
  must(writer_->sync());

  machine_.clock().advance(std::chrono::milliseconds(100));
  for (const std::string& path : disks_) machine_.device(path).set_delay(std::chrono::milliseconds(100));
  store_->poll();
  EXPECT_EQ(store_->space().free, before - 10 * kStripe);
}

TEST_F(StoreSpace, EndsBeforeTheCatalogDoesAndComesBack) {
  catalog_limit_ = 64 * kKiB;
  reopen();
  const Space empty = store_->space();
  EXPECT_GT(empty.free, 0U);
  for (unsigned made = 0; store_->space().free > 0; ++made) {
    ASSERT_LT(made, 1000U);
    store(fmt::format("object {}", made), 10);
  }
  for (unsigned i = 0; i < 100; ++i) store(fmt::format("for deleting {}", i), 10);

  std::vector<ObjectId> ids;
  for (const ObjectInfo& object : store_->list("")) ids.push_back(object.id);
  must(store_->remove(ids));
  EXPECT_EQ(store_->space().free, empty.free);
}

TEST_F(StoreSpace, DoesNotFallAsTheCatalogIsWritten) {
  settle();
  const std::uint64_t before = store_->space().free;
  for (unsigned i = 0; i < 100; ++i) {
    begin(fmt::format("empty {}", i));
    if (i % 30 == 0) settle();
    // A copy may pass its least length by three snapshots.
    ASSERT_GE(store_->space().free + kStripe, before) << i;
  }
}

}  // namespace
}  // namespace lccr::backend
