// The clusters of the tests have no manager, and so no figures.
#include "backend/disk/rados/gauge.h"

#include <gtest/gtest.h>

namespace lccr::backend::rados {
namespace {

TEST(Gauge, ReadsAPoolsRoomWithinItsQuota) {
  const std::string answer = R"({"pools": [
      {"name": "open", "stats": {"stored": 100, "max_avail": 900, "quota_bytes": 0}},
      {"name": "capped", "stats": {"stored": 100, "max_avail": 900, "quota_bytes": 300}},
      {"name": "over", "stats": {"stored": 400, "max_avail": 900, "quota_bytes": 300}}]})";
  EXPECT_EQ(space_in(answer, "open").value().total, 1000U);
  EXPECT_EQ(space_in(answer, "open").value().free, 900U);
  EXPECT_EQ(space_in(answer, "capped").value().free, 200U);
  EXPECT_EQ(space_in(answer, "over").value().free, 0U);
  EXPECT_FALSE(space_in(answer, "other"));
  EXPECT_FALSE(space_in(R"({"pools": [{"name": "open"}]})", "open"));
  EXPECT_FALSE(space_in("{", "open"));
}

}  // namespace
}  // namespace lccr::backend::rados
