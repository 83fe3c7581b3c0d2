// Another program fills the filesystems of more disks than the code can do without.
#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "backend/disk/directory/reserve.h"
#include "tests/mount/support/mount_test.h"

namespace lccr::e2e {
namespace {

struct Filesystem {
  const char* name;
  std::uint64_t size;
};

class FilledDisks : public RootMountTest, public testing::WithParamInterface<Filesystem> {
 protected:
  void create_and_store() {
    const auto [name, size] = GetParam();
    const Words arguments = prepare({.code = "msr:4+2", .groups = {6}});
    for (const std::string& each : all_disks()) {
      if (name == std::string("ext4")) make_loop_disk(each, size);
      if (name == std::string("tmpfs"))
        must_run({"mount", "-t", "tmpfs", "-o", fmt::format("size={}", size), "tmpfs", each});
    }
    must_run(Words{program()} + arguments);
    mount();
    tree.add_small("small", 200);
    for (unsigned i = 0; i < 8; ++i) tree.add(fmt::format("large {}", i), 4 * kMiB, Durability::kSynced);
  }

  void fill_four() const {
    for (unsigned index = 0; index < 4; ++index) {
      const Descriptor filler = open_file(disk(0, index) + "/filler", O_WRONLY | O_CREAT | O_APPEND);
      for (const std::uint64_t piece : {kMiB, 4 * kKiB}) {
        const std::string bytes = random_bytes(piece, piece);
        EXPECT_EQ(errno_of([&] {
                    for (;;) write_all(filler, bytes);
                  }),
                  ENOSPC);
        must(::fsync(filler.get()), "fsync");
      }
    }
  }

  [[nodiscard]] std::ptrdiff_t disks_out_of_space() const {
    return std::ranges::count_if(status().objects("disks"),
                                 [](const Json& each) { return each.flag("out_of_space"); });
  }

  void remove_durably(const std::string& name) {
    tree.remove(name);
    must(::fsync(open_file(mount_point, O_RDONLY).get()), "fsync");
  }
};

TEST_P(FilledDisks, CanBeEmptiedAndTheReserveIsTakenAgain) {
  create_and_store();
  const std::uint64_t reserve = backend::reserved_at(disk(0, 0));
  EXPECT_GE(reserve, kMiB);
  const std::string more = random_bytes(1, 40 * kMiB);
  daemon().suspend();  // so that the write comes before the pool has measured the disks again
  fill_four();
  daemon().signal(SIGCONT);
  EXPECT_EQ(errno_of([&] { write_whole(path("more"), more); }), ENOSPC);
  EXPECT_GT(backend::reserved_at(disk(0, 0)), 0U) << "new data has taken what was kept for deleting";
  wait_until("the pool knows", [&] { return disks_out_of_space() == 4; });
  EXPECT_THAT(lccrfs({"status", mount_point}).out,
              testing::AllOf(testing::ContainsRegex("state +healthy; 4 disks are out of space"),
                             HasSubstr("Delete files")));

  remove_durably("large 0");
  wait_until("the other program has taken that space too", [&] {
    fill_four();
    return disks_out_of_space() == 4;
  });
  remount();
  for (unsigned i = 1; i < 8; ++i) remove_durably(fmt::format("large {}", i));
  wait_until("the space is back", [&] { return !status().flag("disks/0/out_of_space"); });
  wait_until("the reserve is whole", [&] { return backend::reserved_at(disk(0, 0)) >= reserve; });
  tree.add("new", kMiB, Durability::kSynced);
  EXPECT_EQ(status().text("state"), "healthy");
  EXPECT_EQ(status().number("can_lose_disks"), 2U);
  remount();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

INSTANTIATE_TEST_SUITE_P(On, FilledDisks,
                         testing::Values(Filesystem{"tmpfs", 32 * kMiB}, Filesystem{"ext4", 64 * kMiB}),
                         [](const auto& each) { return each.param.name; });

}  // namespace
}  // namespace lccr::e2e
