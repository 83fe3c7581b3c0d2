#include "backend/store/block.h"
#include "tests/backend/store_fixture.h"

namespace lccr::backend {
namespace {

using Scrubbing = StoreFixture;

TEST_F(Scrubbing, FindsRotThatTheCacheHides) {
  store("a", 3 * kStripe);
  machine_.device(disks_[7]).flip_bit(shard_file(), kChunk + 5000, ReadFrom::kDevice);
  machine_.reset_traffic();
  const ScrubRecord scrub = must(store_->scrub({}));
  EXPECT_EQ(scrub.bytes_checked, 18 * 3 * kChunk);
  EXPECT_EQ(scrub.repaired, 1U);
  EXPECT_EQ(disk(disks_[7]).errors.checksum, 1U);
  EXPECT_EQ(store_->health().last_scrub, scrub);
  expect_sound();
}

TEST_F(Scrubbing, RewritesShardsThatAreShortZeroGoneOrSwapped) {
  store("a", 2 * kStripe + 10);
  const std::string file = shard_file();
  std::map<std::string, Blob> before;
  for (const std::string& path : disks_) before[path] = machine_.device(path).contents(file);
  machine_.device(disks_[0]).set_contents(file, Bytes(before[disks_[0]]).first(kChunk + 77));
  machine_.device(disks_[1]).set_contents(file, Blob(before[disks_[1]].size()));
  machine_.device(disks_[2]).erase(file);
  machine_.device(disks_[8]).set_contents(file, before[disks_[9]]);
  EXPECT_TRUE(all_intact());
  EXPECT_EQ(must(store_->scrub({})).repaired, 12U + 3 * 20);
  for (const std::string& path : disks_)
    EXPECT_TRUE(machine_.device(path).contents(file) == before[path]) << path;
}

TEST_F(Scrubbing, AReadThatMeetsABadBlockHasItMended) {
  store("a", kStripe);
  for (std::size_t i = 0; i < 6; ++i) zero_page(groups_[0][i], shard_file(), i);
  EXPECT_TRUE(all_intact());
  settle();
  expect_sound();
}

TEST_F(Scrubbing, EachColumnIsDecodedOnItsOwn) {
  store("a", kStripe);
  for (const std::string& path : groups_[0]) zero_page(path, shard_file(), 0);
  for (const std::string& path : groups_[1]) zero_page(path, shard_file(), 1);
  EXPECT_TRUE(all_intact());
  EXPECT_EQ(must(store_->scrub({})).repaired, 12U);
}

TEST_F(Scrubbing, FindsAWrongBlockWithARightChecksum) {
  store("a", kStripe);
  const std::string file = shard_file();
  for (const std::string& path : groups_[1]) {
    const Blob right = machine_.device(path).contents(file);
    Blob wrong = right;
    const MutableBytes block = MutableBytes(wrong).first(kBlockSize);
    BlockPlace place{*Encoding::of_file(file)};
    while (!verify_block(block, place)) ASSERT_LT(++place.role, 18U);
    block[100] ^= std::byte{1};
    stamp_block(block, place, BlockHeader::peek(block.data()));
    machine_.device(path).set_contents(file, wrong);

    EXPECT_EQ(must(store_->scrub({})).repaired, 1U) << path;
    EXPECT_TRUE(machine_.device(path).contents(file) == right) << path;
  }
}

TEST_F(Scrubbing, WhatIsLostIsRecordedUntilItsObjectGoes) {
  store("a", 3 * kStripe);
  const ObjectId id = store_->find("a")->id;
  destroy_first_column(1);
  EXPECT_EQ(must(store_->scrub({})).unrecoverable, 24U);
  reopen();

  const std::vector<Damage> damage = store_->damage();
  ASSERT_EQ(damage.size(), 24U);
  const auto reader = must(store_->open(id));
  Blob block(kBlockPayload);
  for (std::uint64_t offset = 0; offset < 3 * kStripe; offset += kBlockPayload) {
    const bool lost = std::ranges::count(damage, Damage{id, offset, kBlockPayload}) > 0;
    ASSERT_EQ(reader->read(offset, block).has_value(), !lost) << offset;
  }
  must(store_->remove({&id, 1}));
  EXPECT_TRUE(store_->damage().empty());
}

TEST_F(Scrubbing, AColumnThatLostOnlyPaddingGetsItsParityBack) {
  store("a", 100);  // all of it lies in the first group
  const std::string file = shard_file();
  for (std::size_t i = 6; i < disks_.size(); ++i) zero_page(disks_[i], file, 0);
  EXPECT_EQ(must(store_->scrub({})).repaired, 12U * 4);
  unplug(groups_[0]);
  EXPECT_TRUE(all_intact());
}

TEST_F(Scrubbing, WhatAnAbsentDiskHoldsIsNotCalledLost) {
  store("a", kStripe);
  unplug(groups_[0]);
  for (const std::string& path : groups_[1]) machine_.device(path).set_contents(shard_file(), Blob(kChunk));
  EXPECT_THAT(store_->scrub({}), FailsWith(EIO, "could not be checked without /g0/d0"));
  EXPECT_FALSE(store_->health().last_scrub);
  EXPECT_TRUE(store_->damage().empty());
  plug(groups_[0]);
  settle();
  EXPECT_GT(must(store_->scrub({})).repaired, 0U);
  expect_sound();
}

TEST_F(Scrubbing, GoesOnWhereItWasStopped) {
  store("a", 5 * kStripe);
  store("b", 5 * kStripe);
  int steps = 0;
  EXPECT_THAT(store_->scrub([&](const Progress&) { return ++steps < 7; }), FailsWith(ECANCELED, "stopped"));
  crash();
  reopen();
  EXPECT_TRUE(store_->health().unfinished_scrub);
  steps = 0;
  EXPECT_EQ(must(store_->scrub([&](const Progress&) { return ++steps > 0; })).bytes_checked,
            18 * 10 * kChunk);
  EXPECT_EQ(steps, 3);
}

TEST_F(Scrubbing, IsToldWhenOthersWorkAndRunsAlone) {
  store("a", 3 * kStripe);
  std::vector<bool> busy;
  must(store_->scrub([&](const Progress& progress) {
    busy.push_back(progress.busy);
    if (busy.size() == 1) must(read("a"));
    EXPECT_THAT(store_->scrub({}), FailsWith(EBUSY, "running"));
    return true;
  }));
  EXPECT_EQ(busy, (std::vector{false, true, false}));
}

}  // namespace
}  // namespace lccr::backend
