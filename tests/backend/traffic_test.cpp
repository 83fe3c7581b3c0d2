// How much is asked of the disks, and when.
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

class Traffic : public StoreFixture {
 protected:
  std::uint64_t bytes_read() {
    std::uint64_t bytes = 0;
    for (const DiskHealth& health : store_->health().disks) bytes += health.bytes_read;
    return bytes;
  }

  /// Puts every disk a round trip away, and returns how many of those `work` takes.
  double round_trips(const std::function<void()>& work) {
    constexpr Duration kRoundTrip = std::chrono::milliseconds(20);
    for (const std::string& path : disks_) machine_.device(path).set_delay(kRoundTrip);
    const Instant start = machine_.clock().now();
    work();
    return std::chrono::duration<double>(machine_.clock().now() - start) / kRoundTrip;
  }
};

TEST_F(Traffic, AStripeThatIsReadInPiecesWithoutAGroupIsDecodedOnce) {
  constexpr std::size_t kPiece = 128 * kKiB;
  cell_ = 16 * kCell;
  reopen();
  store("a", 32 * kStripe);
  unplug(groups_[0]);
  settle();

  const std::uint64_t before = bytes_read();
  const auto reader = must(store_->open(store_->list("").at(0).id));
  Blob all(reader->size());
  for (std::size_t at = 0; at < all.size(); at += kPiece) {
    must(reader->read(at, MutableBytes(all).subspan(at, std::min(kPiece, all.size() - at))));
  }
  EXPECT_TRUE(all == contents_["a"]);
  EXPECT_LT(bytes_read() - before, 1.6 * all.size());
}

TEST_F(Traffic, ARebuildTakesFarFewerRoundTripsThanStripes) {
  store("a", 120 * kStripe);
  const auto swap = empty({disks_[0]});
  EXPECT_LT(round_trips([&] { must(store_->replace(swap, {})); }), 50);
}

TEST_F(Traffic, AScrubTakesFarFewerRoundTripsThanStripes) {
  store("a", 120 * kStripe);
  EXPECT_LT(round_trips([&] { must(store_->scrub({})); }), 50);
}

}  // namespace
}  // namespace lccr::backend
