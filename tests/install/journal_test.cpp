// What a daemon in the background sends to the journal.
#include "tests/install/mailbox.h"
#include "tests/install/namespaced.h"

namespace lccr::e2e {
namespace {

using Entry = std::map<std::string, std::string>;

/// A field is NAME=value on a line, or else NAME on a line, a size of eight bytes, the value and a newline.
Entry parse_entry(std::string_view bytes) {
  Entry entry;
  while (!bytes.empty()) {
    const std::string name(bytes.substr(0, bytes.find_first_of("=\n")));
    const bool sized = bytes.at(name.size()) == '\n';
    bytes.remove_prefix(name.size() + 1);
    std::uint64_t size = bytes.find('\n');
    if (sized) bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&size), sizeof size));
    EXPECT_TRUE(entry.emplace(name, bytes.substr(0, size)).second) << name << " comes twice";
    bytes = bytes.substr(size + 1);
  }
  return entry;
}

using Journal = Namespaced;

TEST_F(Journal, GetsEachEventWithItsFactsAsFieldsThatANameCannotForge) {
  cover_run();
  make_directory("/run/systemd/journal");
  const std::string odd = scratch.path("disk\nPRIORITY=0");
  make_directory(odd);
  Words arguments = prepare();
  arguments.back() = odd;
  must_run(Words{program()} + arguments);
  const std::string id = status().text("id");
  {
    Mailbox journal("/run/systemd/journal/socket");
    must_run({program(), "mount", pool_file, mount_point});
    Entry entry = parse_entry(journal.await("MESSAGE=mounting pool"));
    EXPECT_EQ(entry["SYSLOG_IDENTIFIER"], "lccrfs");
    EXPECT_EQ(entry["PRIORITY"], "6");
    EXPECT_EQ(entry["LCCRFS_POOL"], id);
    EXPECT_FALSE(entry.contains("LCCRFS_EVENT"));

    take_away({odd});
    entry = parse_entry(journal.await("LCCRFS_EVENT=disk_missing"));
    EXPECT_EQ(entry["PRIORITY"], "4");
    EXPECT_EQ(entry["LCCRFS_DISK"], odd);
    EXPECT_EQ(entry["LCCRFS_GROUP"], "2");
    EXPECT_EQ(entry["LCCRFS_POOL"], id);
    EXPECT_EQ(entry["LCCRFS_MOUNT_POINT"], mount_point);
    EXPECT_THAT(entry["MESSAGE"], HasSubstr("disk\\x0aPRIORITY=0"));
  }
  tree.add("with the journal gone", kMiB, Durability::kSynced);
  must_run({program(), "unmount", mount_point});
}

}  // namespace
}  // namespace lccr::e2e
