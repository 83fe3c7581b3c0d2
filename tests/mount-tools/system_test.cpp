#include <gmock/gmock.h>
#include <unistd.h>

#include "mount-tools/system/mount_table.h"
#include "mount-tools/system/paths.h"
#include "mount-tools/system/text.h"
#include "mount-tools/system/units.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/process.h"
#include "tests/mount/support/scratch.h"

namespace lccr::tools {
namespace {

using namespace std::chrono_literals;

TEST(Sizes, AreReadAsPeopleTypeThem) {
  EXPECT_EQ(parse_size("4096").value(), 4096U);
  EXPECT_EQ(parse_size("010").value(), 10U);
  EXPECT_EQ(parse_size("100M").value(), 100 * kMiB);
  EXPECT_EQ(parse_size("1.5gib").value(), 1536 * kMiB);
  for (const char* text : {"", "M", "-1", "1,5G", "1e3", "0x10", "nan", "inf", "5X", "99999999T"}) {
    EXPECT_FALSE(parse_size(text)) << text;
  }
}

TEST(Durations, AreReadAsPeopleTypeThem) {
  EXPECT_EQ(parse_duration("3").value(), 3s);
  EXPECT_EQ(parse_duration("0.5").value(), 500ms);
  EXPECT_EQ(parse_duration("5m").value(), 5min);
  EXPECT_EQ(parse_duration("30D").value(), 720h);
  for (const char* text : {"", "soon", "-1", "1y", "1M", "600w"}) EXPECT_FALSE(parse_duration(text)) << text;
}

TEST(Sizes, AreShownInTheLargestUnitThatFits) {
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(1536), "1.5 KiB");
  EXPECT_EQ(format_size(UINT64_MAX), "16.0 EiB");
}

TEST(Durations, AreShownInTwoUnitsAtMost) {
  EXPECT_EQ(format_duration(59s), "59 s");
  EXPECT_EQ(format_duration(61s), "1 min 1 s");
  EXPECT_EQ(format_duration(26h + 5min + 9s), "26 h 5 min");
}

TEST(ShellWords, ComeBackFromAShellAsTheyWere) {
  for (const std::string text :
       {"/plain", "", "a b", "it's", "$HOME `id` *", "a\\b", "\x1b[2J\n", "caf\xe9", "é"}) {
    const std::string word = shell_word(text);
    EXPECT_EQ(word.find_first_of("\x1b\n\xe9"), std::string::npos) << word;
    EXPECT_EQ(e2e::must_run({"bash", "-c", "printf '[%s]' " + word}), "[" + text + "]");
  }
}

TEST(Paths, KeepLinksUnlessTheyStepOutOfOne) {
  const e2e::Scratch scratch;
  e2e::make_directory(scratch.path("deep/down"));
  ASSERT_EQ(::symlink("deep/down", scratch.path("link").c_str()), 0);
  EXPECT_EQ(absolute_path(".//link/./x/", scratch.path()), scratch.path("link/x"));
  EXPECT_EQ(absolute_path("link/../x", scratch.path()), scratch.path("deep/x"));
  EXPECT_EQ(absolute_path("/../.."), "/");
  EXPECT_EQ(follow_links(scratch.path("link/not/there")), scratch.path("deep/down/not/there"));
}

TEST(Paths, AreWithinADirectoryOnlyByWholeNames) {
  EXPECT_TRUE(is_within("/mnt/a", "/mnt/a"));
  EXPECT_TRUE(is_within("/mnt/a/b", "/mnt/a"));
  EXPECT_TRUE(is_within("/mnt", "/"));
  EXPECT_FALSE(is_within("/mnt/a1", "/mnt/a"));
}

TEST(MountTable, YieldsOnlyPoolsWithTheirOwnersAndRealNames) {
  const std::string id(32, 'a');
  const std::vector<MountEntry> entries =
      parse_mount_table("/dev/vda / ext4 rw 0 0\n" + id + " /other fuse.sshfs rw 0 0\n" + id +
                        " /my\\040pool\\134 fuse.lccrfs rw,user_id=1000,group_id=7 0 0\n");
  ASSERT_EQ(entries.size(), 1U);
  EXPECT_EQ(entries[0].point, "/my pool\\");
  EXPECT_EQ(entries[0].pool.hex(), id);
  EXPECT_EQ(entries[0].owner, 1000U);
}

}  // namespace
}  // namespace lccr::tools
