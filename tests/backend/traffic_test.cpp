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

  /// Notes what has been asked for by the end of the first stripe.
  Pace note_first_step(std::uint64_t& bytes) {
    return [this, &bytes, before = bytes_read()](const Progress& progress) {
      if (bytes == 0 && progress.done > 0) bytes = bytes_read() - before;
      return true;
    };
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

TEST_F(Traffic, ARebuildAsksForLaterStripesBeforeItWaits) {
  store("a", 10 * kStripe);
  std::uint64_t early = 0;
  must(store_->replace(empty({disks_[0]}), note_first_step(early)));
  EXPECT_GE(early, 10 * kChunk);
}

TEST_F(Traffic, AScrubAsksForLaterStripesBeforeItWaits) {
  store("a", 10 * kStripe);
  std::uint64_t early = 0;
  must(store_->scrub(note_first_step(early)));
  EXPECT_GE(early, 10 * 18 * kChunk);
}

}  // namespace
}  // namespace lccr::backend
