#include "mount-tools/pool/pool_file.h"

#include <gmock/gmock.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mount-tools/system/charset.h"
#include "tests/mount-tools/refusal.h"
#include "tests/mount/support/files.h"
#include "tests/mount/support/scratch.h"

namespace lccr::tools {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class PoolFiles : public testing::Test {
 protected:
  Result<PoolFile> read(std::string_view text) {
    e2e::write_whole(path, text);
    return read_pool_file(path);
  }

  const e2e::Scratch scratch;
  const std::string path = scratch.path("pool.toml");
};

TEST_F(PoolFiles, ReadBackWhatCreateWroteWhateverThePathsHold) {
  const PoolFile written{.path = path,
                         .id = backend::PoolId::parse("00112233445566778899aabbccddeeff"),
                         .groups = {{"/a \"b\"", "/back\\slash"}, {"/line\nbreak\x7f", "/диск/磁盘 #1"}}};
  ASSERT_TRUE(create_pool_file(written));
  const PoolFile read_back = read_pool_file(path).value();
  EXPECT_EQ(read_back.id, written.id);
  EXPECT_EQ(read_back.groups, written.groups);
  EXPECT_EQ(create_pool_file(written).error().code, EEXIST);
}

TEST_F(PoolFiles, AreTheSameInEveryUnicodeCharsetWithOrWithoutAMark) {
  for (const char* charset : {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"}) {
    for (const std::string mark : {"", "\xef\xbb\xbf"}) {
      const std::string text = mark + "[[group]]\r\ndisks = ['/mnt/é 1/', \"//mnt/./диск\"]";
      EXPECT_THAT(read(recode(text, kUtf8, charset).value()).value().disks(),
                  ElementsAre("/mnt/é 1", "/mnt/диск"))
          << charset;
    }
  }
}

TEST_F(PoolFiles, CountRelativePathsFromTheFileAndNotFromALinkToIt) {
  ASSERT_TRUE(read("[[group]]\ndisks = ['a', './b/', 'x/../a']"));
  e2e::make_directory(scratch.path("etc"));
  ASSERT_EQ(::symlink(path.c_str(), scratch.path("etc/link.toml").c_str()), 0);
  EXPECT_THAT(read_pool_file(scratch.path("etc/link.toml")).value().disks(),
              ElementsAre(scratch.path("a"), scratch.path("b")));
}

TEST_F(PoolFiles, NameTheLineOfAMistake) {
  EXPECT_THAT(refusal(read("\n[[group]]\ndisk = ['/a']")), HasSubstr("line 3: unknown key 'disk'"));
  EXPECT_THAT(refusal(read("#\n[[groups]]\ndisks = ['/a']")), HasSubstr("line 2: unknown key 'groups'"));
  EXPECT_THAT(refusal(read("[group]\ndisks = ['/a']")), AllOf(HasSubstr("line 1"), HasSubstr("[[group]]")));
  EXPECT_THAT(refusal(read("[[group]]\ndisks = '/a'")), HasSubstr("line 2"));
  EXPECT_THAT(refusal(read("[[group]]\ndisks = [\n'/a',\n7]")), HasSubstr("line 4: a disk must be"));
  EXPECT_THAT(refusal(read("[[group]]\ndisks = ['']")), HasSubstr("line 2: a disk must be"));
  EXPECT_THAT(refusal(read("[[group]]\ndisks = [\"/a\\u0000b\"]")), HasSubstr("line 2: a disk must be"));
  EXPECT_THAT(refusal(read("\nid = '4f0c'")), HasSubstr("line 2: id must be"));
  EXPECT_THAT(refusal(read("[[group]]\ndisks = ['/caf\xe9']\n")), HasSubstr("line 2: this is not UTF-8"));
  EXPECT_THAT(refusal(read("")), HasSubstr("lists no disk"));
}

TEST_F(PoolFiles, NameWhatAnEditorOrPastingHasLeftInThem) {
  EXPECT_THAT(refusal(read("[[group]]\ndisks\u00a0= ['/a']")), HasSubstr("line 2: this has a no-break"));
  EXPECT_THAT(refusal(read("[[group]]\r\ndisks = ['/é', “/b”]")),
              HasSubstr("line 2: this has a curly quote"));
  EXPECT_THAT(refusal(read("[[group]]\ndisks = [/a]")), HasSubstr("line 2: a path must stand in quotes"));
  EXPECT_THAT(refusal(read("```toml\n[[group]]\n```")), HasSubstr("line 1: this fence"));
  EXPECT_THAT(refusal(read("# mine\r[[group]]\rdisks = ['/a']\r")), HasSubstr("CR alone"));
  EXPECT_THAT(read("[[group]]\ndisks = ['/“a”\u00a0b']").value().disks(), ElementsAre("/“a”\u00a0b"));
}

TEST_F(PoolFiles, MayBeLaidOutInAnyWayThatTomlAllows) {
  for (const char* text :
       {"\n\t[[ group ]] # one\n\n  disks=[ \"/a\" , # loud\n '/b/',\n]  \n\n",
        "group = [{disks = ['/a', '/b']}]",
        "[[group]]\n\"disks\" = ['/a']\n[[group]]\ndisks = []\n[[group]]\r\ndisks = ['/b', '/a']"}) {
    EXPECT_THAT(read(text).value().disks(), ElementsAre("/a", "/b")) << text;
  }
}

TEST_F(PoolFiles, AreRefusedPastTheirLimits) {
  std::string many = "[[group]]\ndisks = [";
  for (int i = 0; i <= 1024; ++i) many += "'d',";
  EXPECT_THAT(refusal(read(many + "]")), HasSubstr("at most 1024 disks"));
  EXPECT_THAT(refusal(read(std::string(kMiB + 1, '#'))), HasSubstr("1 MiB"));
  EXPECT_THAT(refusal(read("a = " + std::string(100'000, '['))), HasSubstr("line 1"));

  std::string dotted;
  for (int i = 0; i < 100'000; ++i) dotted += "a.";
  EXPECT_THAT(refusal(read(dotted + "a = 1")), HasSubstr("nested too deeply"));
  EXPECT_THAT(refusal(read("[" + dotted + "a]")), HasSubstr("nested too deeply"));
  EXPECT_THAT(refusal(read(dotted.substr(0, 2 * 8192) + "a = 1")), HasSubstr("unknown key 'a'"));

  std::string tables = "a = ";
  for (int i = 0; i < 100'000; ++i) tables += "{a=";
  EXPECT_THAT(refusal(read(tables)), HasSubstr("depth"));
  EXPECT_THAT(refusal(read_pool_file("/dev/zero")), HasSubstr("1 MiB"));  // which has no end to read to
}

TEST_F(PoolFiles, KeepTheirCommentsLayoutCharsetAndModeWhenADiskIsRelisted) {
  const auto saved = [](const std::string& disk) {
    const std::string text = "\xef\xbb\xbf# /old\r\n[[group]]\r\ndisks = [ '/é', " + disk + " ] # loud\r\n";
    return recode(text, kUtf8, "UTF-16LE").value();
  };
  ASSERT_TRUE(read(saved("'/old/'")));
  ASSERT_EQ(::chmod(path.c_str(), 0640), 0);
  ASSERT_TRUE(relist_disk(path, "/old", "/new"));
  EXPECT_EQ(e2e::read_whole(path), saved("\"/new\""));

  struct stat info{};
  ASSERT_EQ(::stat(path.c_str(), &info), 0);
  EXPECT_EQ(info.st_mode & ACCESSPERMS, 0640U);
}

TEST_F(PoolFiles, GainADiskThatTheyDidNotListOnlyOnce) {
  ASSERT_TRUE(read("[[group]]\ndisks = ['/a']"));
  ASSERT_TRUE(relist_disk(path, "/unlisted", "/new"));
  const std::string before = e2e::fingerprint(scratch.path());
  ASSERT_TRUE(relist_disk(path, "/unlisted", "/new"));
  EXPECT_EQ(e2e::fingerprint(scratch.path()), before);
  EXPECT_THAT(read_pool_file(path).value().disks(), ElementsAre("/a", "/new"));
}

TEST_F(PoolFiles, FollowDisksThatAreAddedAndRemovedInTheLayoutThatTheyHave) {
  ASSERT_TRUE(
      read("[[group]]\r\ndisks = [\r\n\t'/a', # top\r\n\t'/b',\r\n]\r\n[[group]]\r\ndisks = ['/c' # c, "
           "]\r\n, '/d']"));
  ASSERT_TRUE(
      relist_groups(path, {{"/a", "/e"}, {"/d", "/f"}, {"/g", "/h"}}, std::vector<std::string>{"/b", "/c"}));
  const std::string rest =
      "[[group]]\r\ndisks = [\r\n\t'/a', # top\r\n\t\"/e\",\r\n]\r\n[[group]]\r\ndisks = [# c, ]\r\n '/d', "
      "\"/f\"]";
  EXPECT_EQ(e2e::read_whole(path), rest + "\r\n[[group]]\r\ndisks = [\r\n  \"/g\",\r\n  \"/h\",\r\n]\r\n");
  ASSERT_TRUE(relist_groups(path, {{"/a", "/e"}, {"/d", "/f"}}, std::vector<std::string>{"/g", "/h"}));
  EXPECT_EQ(e2e::read_whole(path), rest);
}

}  // namespace
}  // namespace lccr::tools
