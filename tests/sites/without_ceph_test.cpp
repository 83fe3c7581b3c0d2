#include <gmock/gmock.h>

#include "backend/disk/rados/rados_disk.h"

namespace lccr::backend {
namespace {

TEST(WithoutCeph, ADiskInCephIsRefusedWithTheReason) {
  const auto disk = RadosDisks().at("rados://data/a?conf=/nonexistent");
  ASSERT_FALSE(disk);
  EXPECT_THAT(disk.error().message, testing::HasSubstr("built without Ceph"));
}

}  // namespace
}  // namespace lccr::backend
