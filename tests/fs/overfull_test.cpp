// A compaction of the index asks nobody for room, so it can write until the disks refuse.
#include "tests/fs/support/small_pool.h"

namespace lccr::fs {
namespace {

class Overfull : public testing::TestWithParam<bool> {
 protected:
  Overfull() {
    pool.create();
    for (const char* name : {"kept", "deleted"})
      must(pool.volume->write(must(pool.volume->create(kRootInode, name, {.mode = S_IFREG})).id, 0, data));
    must(pool.volume->close());
  }

  /// Writes tables that no manifest names, in ever smaller pieces, so that no page is left over.
  void compact_until_refused() {
    for (const std::size_t size : {64 * kKiB, std::uint64_t{100}}) {
      pool.open_store();
      const Blob piece(size);
      const auto table = must(pool.objects().create(fmt::format("index-9{}.sst", size)));
      Status written;
      while (written) {
        written = table->append(std::array{Bytes(piece)});
        if (written) written = table->sync();
      }
      EXPECT_EQ(errno_of(written), ENOSPC) << written.error().message;
      pool.machine.kill_process();
    }
  }

  SmallPool pool{GetParam(), 8 * kMiB};
  const Blob data = sim::Random(1).blob(kMiB);
};

TEST_P(Overfull, APoolThatCrashedThenOpensForWritingAndGetsItsSpaceBack) {
  const std::uint64_t free = pool.store->space().free;
  compact_until_refused();

  pool.open_store();
  must(pool.open_volume());
  must(pool.volume->unlink(kRootInode, "deleted"));
  must(pool.volume->sync());
  pool.pass_time();
  EXPECT_GT(pool.store->space().free, free);
  EXPECT_EQ(pool.store->health().state, backend::PoolState::kHealthy);
  EXPECT_TRUE(read_all(*pool.volume, must(pool.volume->lookup(kRootInode, "kept")).id) == text_of(data));
}

INSTANTIATE_TEST_SUITE_P(Encrypted, Overfull, testing::Bool());

}  // namespace
}  // namespace lccr::fs
