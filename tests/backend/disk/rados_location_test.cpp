#include <gmock/gmock.h>

#include "backend/disk/rados/location.h"

namespace lccr::backend {
namespace {

TEST(RadosLocation, HasOneSpelling) {
  const RadosLocation place = RadosLocation::parse("rados://tank/a 1/?user=me&conf=/etc/a=b.conf").value();
  EXPECT_EQ(place.pool, "tank");
  EXPECT_EQ(place.name_space, "a 1");
  EXPECT_EQ(place.text(), "rados://tank/a 1?conf=/etc/a=b.conf&user=me");
  EXPECT_EQ(RadosLocation::parse("rados://tank/a?user=me").value().text(), "rados://tank/a?user=me");
}

TEST(RadosLocation, IsRefusedWhenMalformedWithoutRepeatingAKey) {
  for (const char* text : {"rados:/tank/a", "rados://tank", "rados:///a", "rados://tank/a/b",
                           "rados://tank/a\n", "rados://tank/a?conf=", "rados://tank/a?user=x&user=SECRET",
                           "rados://tank/a?key=SECRET", "rados://tank/a&key=SECRET"}) {
    const auto place = RadosLocation::parse(text);
    ASSERT_FALSE(place) << text;
    EXPECT_THAT(place.error().message, testing::HasSubstr("rados://POOL/NAMESPACE"));
    EXPECT_THAT(place.error().message, testing::Not(testing::HasSubstr("SECRET")));
  }
}

}  // namespace
}  // namespace lccr::backend
