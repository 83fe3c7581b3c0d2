// Work that must not grow with the size of a file, counted inside the index.
#include <rocksdb/perf_context.h>

#include "tests/fs/support/volume_test.h"

namespace lccr::fs {
namespace {

using Effort = VolumeTest;

TEST_F(Effort, AFileThatIsWrittenAnewDoesNotPayForItsOldExtents) {
  const InodeId id = make("file");
  for (std::uint64_t i = 0; i < 1000; ++i) write(id, i * kMiB, "old");
  reopen();
  must(volume->change(id, {.size = 0}));
  reopen();

  rocksdb::get_perf_context()->Reset();
  write(id, 0, "new");
  EXPECT_EQ(contents(id), "new");
  EXPECT_LT(rocksdb::get_perf_context()->internal_delete_skipped_count, 20U);
}

TEST_F(Effort, TheLongestExtentIsFoundFromItsFirstByte) {
  const InodeId id = make("file");
  const std::string data = noise(Volume::kMaxWriteSize);
  write(id, 1, data);
  reopen();
  Blob first(2);
  must(volume->read(id, 0, first));
  EXPECT_EQ(text_of(first), std::string(1, '\0') + data[0]);
}

}  // namespace
}  // namespace lccr::fs
