#include <fcntl.h>
#include <fmt/core.h>
#include <sys/xattr.h>
#include <termios.h>
#include <unistd.h>

#include <cstdlib>

#include "backend/base/checksum.h"
#include "backend/base/wire.h"
#include "tests/mount/support/mount_test.h"
#include "tests/mount/support/rot.h"

namespace lccr::e2e {
namespace {

using testing::ElementsAre;
using testing::Pair;

/// Changes a byte of a block, and its checksum to match: a CRC is linear, whatever else it covers.
void forge_block(const std::string& shard, std::size_t past_the_middle) {
  std::string text = read_whole(shard);
  const MutableBytes block = std::as_writable_bytes(std::span(text))
                                 .subspan((text.size() / 4096 / 2 + past_the_middle) * 4096, 4096);
  Blob change(block.size());
  const std::uint32_t of_zeros = crc32c(change);
  block[2000] ^= change[2000] = std::byte{1};
  store_le(block.data(), load_le<std::uint32_t>(block.data()) ^ crc32c(change) ^ of_zeros);
  write_all(open_file(shard, O_WRONLY), text);
}

/// Runs lccrfs on a terminal of its own, and types each of `lines` when it asks.
Finished type_into(const Words& arguments, const Words& lines) {
  const Descriptor terminal(
      static_cast<int>(must(::posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC), "pty")));
  must(::unlockpt(terminal.get()), "unlockpt");
  const std::string device = ::ptsname(terminal.get());
  const Descriptor kept_open = open_file(device, O_RDWR | O_NOCTTY);
  Process process(Words{"sh", "-c", R"(exec "$@" < "$0")", device, program()} + arguments);
  std::string screen;
  for (const std::string& line : lines) {
    const std::string answered = screen;
    wait_until("it asks", [&] {
      screen = process.err();
      return screen != answered && screen.ends_with(": ");
    });
    write_all(terminal, line);
  }
  Finished finished = process.wait();
  char echo = 0;
  EXPECT_EQ(::read(terminal.get(), &echo, 1), -1) << "what was typed was shown";
  termios modes{};
  must(::tcgetattr(kept_open.get(), &modes), "tcgetattr");
  EXPECT_NE(modes.c_lflag & ECHO, 0U) << "the terminal was left without echo";
  return finished;
}

class Encrypted : public MountTest {
 protected:
  void SetUp() override {
    MountTest::SetUp();
    write_whole(key, random_bytes(1, 32));
    write_whole(other_key, "open sesame\n");
  }

  void create_encrypted() { must_run(Words{program()} + prepare() + Words{"--key-file", key}); }
  void mount_encrypted() { mount("key_file=" + key); }

  /// Those of `words` that any file of any disk holds.
  [[nodiscard]] Words found_on_disks(const Words& words) const {
    std::string all;
    for (const std::string& one : all_disks()) {
      for (const std::string& name : names_in(one))
        all.append(name).append(read_whole(fmt::format("{}/{}", one, name)));
    }
    Words found;
    for (const std::string& word : words) {
      if (::memmem(all.data(), all.size(), word.data(), word.size()) != nullptr) found.push_back(word);
    }
    return found;
  }

  const std::string key = scratch.path("a.key");
  const std::string other_key = scratch.path("b.key");
};

TEST_F(Encrypted, NoNameOrContentIsOnTheDisks) {
  const std::string large = random_bytes(7, 4 * kMiB);
  const Words secrets = {
      "diary-of-Q",   "letter-to-Z", "dear reader",          "where-it-lies",
      "user.opinion", "dreadful!",   large.substr(kMiB, 12), large.substr(large.size() - 12)};
  const auto fill = [&] {
    make_directory(path(secrets[0]));
    write_whole(path(secrets[1]), secrets[2], Durability::kSynced);
    must(::symlink(secrets[3].c_str(), path("link").c_str()), "symlink");
    must(::setxattr(path(secrets[1]).c_str(), secrets[4].c_str(), secrets[5].data(), secrets[5].size(), 0),
         "setxattr");
    write_whole(path("large"), large, Durability::kSynced);
  };
  create();
  mount();
  fill();
  unmount();
  ASSERT_EQ(found_on_disks(secrets), secrets) << "the search is to find them in a plain pool";

  must_run({"rm", pool_file});
  create_encrypted();
  mount_encrypted();
  fill();
  kill_daemon();
  EXPECT_THAT(found_on_disks(secrets), IsEmpty());

  mount_encrypted();
  EXPECT_EQ(read_whole(path(secrets[1])), secrets[2]);
  EXPECT_TRUE(read_whole(path("large")) == large);
  unmount();
  EXPECT_THAT(found_on_disks(secrets + Words{read_whole(key), "leveldb.Bytewise"}), IsEmpty());
}

TEST_F(Encrypted, ATamperedBlockWithARightChecksumIsNeverReturned) {
  const auto fill_and_forge = [&] {
    tree.add("large", 8 * kMiB);
    tree.add("small", 100);
    unmount();
    for (unsigned i = 0; i < 6; ++i) forge_block(largest_shard(disk(0, i)), i);
  };
  create();
  mount();
  fill_and_forge();
  mount();
  ASSERT_THAT(tree.differences(), ElementsAre(Pair("large", "wrong bytes")))
      << "the forgery is to pass the checksums";
  unmount();

  must_run({"rm", pool_file});
  create_encrypted();
  mount_encrypted();
  fill_and_forge();
  mount_encrypted();
  EXPECT_THAT(tree.differences(), ElementsAre(Pair("large", "Input/output error")));
  EXPECT_THAT(daemon().err(), HasSubstr("tampered"));
  wait_until("status names it", [&] { return status().texts("damaged_files") == Words{"/large"}; });

  const Json scrub(must_run({program(), "scrub", mount_point, "--json"}));
  EXPECT_EQ(scrub.number("repaired"), 6U);
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Encrypted, AWrongOrMissingKeyIsNamedAndChangesNothing) {
  const Words creating = prepare();
  write_whole(scratch.path("empty"), "\n");
  const std::string empty_disks = fingerprint(disks_directory);
  EXPECT_TRUE(refused(lccrfs(creating + Words{"--key-file", scratch.path("empty")}), 1, {"empty"}));
  EXPECT_TRUE(refused(lccrfs(creating + Words{"--key-file", scratch.path("none")}), 1, {"key file", "none"}));
  EXPECT_TRUE(refused(lccrfs(creating + Words{"--key-file", "/dev/urandom"}), 1, {"longer than"}));
  EXPECT_TRUE(refused(lccrfs(creating + Words{"--encrypt"}), 1, {"no terminal", "--key-file"}));
  EXPECT_EQ(fingerprint(disks_directory), empty_disks);

  create_encrypted();
  const std::string before = fingerprint(disks_directory);
  const Words mounting = {"mount", pool_file, mount_point};
  EXPECT_TRUE(refused(lccrfs(mounting), 1, {"encrypted", "--key-file"}));
  EXPECT_TRUE(refused(lccrfs(mounting + Words{"--key-file", other_key}), 1, {"wrong key", other_key}));
  EXPECT_EQ(fingerprint(disks_directory), before);

  must_run({"rm", pool_file});
  create();
  EXPECT_TRUE(refused(lccrfs(mounting + Words{"--key-file", key}), 1, {"not encrypted"}));
  EXPECT_FALSE(status().flag("encrypted"));
}

TEST_F(Encrypted, TheKeyChangesWithoutRewritingData) {
  create_encrypted();
  mount_encrypted();
  tree.add("a", kMiB);
  unmount();
  const std::string shard = read_whole(largest_shard(disk(0, 0)));
  const std::string catalog = read_whole(disk(0, 0) + "/catalog");
  const std::string wrapped =
      catalog.substr(catalog.find("\x54\x01\x11\x08\x01"), 85);  // its length and its cost
  ASSERT_EQ(found_on_disks({wrapped}).size(), 1U);

  const auto change = [&](const std::string& target, const std::string& from, const std::string& to) {
    return lccrfs({"change-key", target, "--key-file", from, "--new-key-file", to});
  };
  EXPECT_TRUE(refused(change(pool_file, other_key, other_key), 1, {"wrong key"}));
  mount_encrypted();
  take_away({disk(2, 2)});
  await_disks({disk(2, 2)}, "missing");
  EXPECT_THAT(change(mount_point, key, other_key).out, HasSubstr(disk(2, 2) + " is missing"));
  bring_back({disk(2, 2)});
  await_state("healthy");
  kill_daemon();

  EXPECT_THAT(found_on_disks({wrapped}), IsEmpty());
  EXPECT_TRUE(read_whole(largest_shard(disk(0, 0))) == shard);
  EXPECT_TRUE(refused(lccrfs({"mount", pool_file, mount_point, "--key-file", key}), 1, {"wrong key"}));
  mount("key_file=" + other_key);
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Encrypted, ANewKeyFileMayNotLieInThePoolOrOnItsDisks) {
  create_encrypted();
  mount_encrypted();
  const std::string link = scratch.path("link.key");
  must(::symlink(path("new.key").c_str(), link.c_str()), "symlink");
  for (const std::string& place : {path("new.key"), link, disk(1, 1) + "/new.key"}) {
    write_whole(place, "locked in");
    for (const std::string& target : {mount_point, pool_file}) {
      EXPECT_TRUE(refused(lccrfs({"change-key", target, "--key-file", key, "--new-key-file", place}), 1,
                          {"new.key is inside"}));
    }
  }
  remount("key_file=" + key);
}

TEST_F(Encrypted, OfTwoChangesOfTheKeyAtOnceOnlyOneSucceeds) {
  create_encrypted();
  mount_encrypted();
  const std::string third_key = scratch.path("c.key");
  write_whole(third_key, "open barley");
  const Words changing = {program(), "change-key", mount_point, "--key-file", key, "--new-key-file"};
  Process rival(changing + Words{third_key});
  const bool won = run(changing + Words{other_key}).status == 0;
  EXPECT_NE(rival.wait().status == 0, won);
  remount("key_file=" + (won ? other_key : third_key));
}

using RootEncrypted = RootMountTest;

TEST_F(RootEncrypted, AKeyFileThatWasJustWrittenSurvivesAPowerCut) {
  const std::string stick = scratch.path("stick");
  make_loop_disk(stick, 16 * kMiB);
  const auto survives = [&](const Words& command, const std::string& key_file) {
    write_whole(key_file, "open " + key_file);
    must_run(Words{program()} + command + Words{key_file});
    break_disk(stick);
    plug(stick);
    return exists(key_file) && read_whole(key_file) == "open " + key_file;
  };
  ASSERT_TRUE(survives(prepare() + Words{"--key-file"}, stick + "/a.key"));
  EXPECT_TRUE(survives({"change-key", pool_file, "--key-file", stick + "/a.key", "--new-key-file"},
                       stick + "/b.key"));
}

TEST_F(Encrypted, APassphraseIsTypedUnseen) {
  const Words creating = prepare() + Words{"--encrypt"};
  EXPECT_TRUE(refused(type_into(creating, {"open sesame\n", "open barley\n"}), 1, {"differ"}));
  EXPECT_TRUE(refused(type_into(creating, {"open\x03"}), 1, {"no passphrase"}));
  EXPECT_EQ(type_into(creating, {"two words\n", "two words\n"}).status, 0);

  const Words mounting = {"mount", pool_file, mount_point};
  EXPECT_TRUE(refused(type_into(mounting, {"two word\n"}), 1, {"wrong key"}));
  ASSERT_EQ(type_into(mounting, {"two words\n"}).status, 0);
  tree.add("a", 5000);
  must_run({program(), "unmount", mount_point});

  EXPECT_EQ(type_into({"change-key", pool_file}, {"two words\n", "open sesame\n", "open sesame\n"}).status,
            0);
  mount("key_file=" + other_key);
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Encrypted, IsReshapedMountedOrWithoutTheKey) {
  create_encrypted();
  mount_encrypted();
  tree.add("large", 4 * kMiB);
  tree.add_small("small", 10);
  must_run({program(), "convert", mount_point, "--code", "lccr-split:3+1+2"});
  tree.add("later", 5000, Durability::kSynced);
  EXPECT_THAT(tree.differences(), IsEmpty());
  kill_daemon();

  must_run({program(), "convert", pool_file, "--code", "lccr:2+2+2"});
  mount_encrypted();
  EXPECT_THAT(tree.differences(), IsEmpty());
}

TEST_F(Encrypted, IsKeptUpWithoutTheKey) {
  create_encrypted();
  mount_encrypted();
  tree.add("large", 8 * kMiB);
  tree.add("small", 100, Durability::kSynced);
  kill_daemon();
  EXPECT_TRUE(status().flag("encrypted"));

  wipe(group(1));
  must_run({program(), "replace", pool_file, "--group", "1"});
  rot(largest_shard(disk(0, 0)), 10);
  EXPECT_GT(Json(must_run({program(), "scrub", pool_file, "--json"})).number("repaired"), 0U);
  EXPECT_EQ(status().text("state"), "healthy");
  take_away(group(0));
  mount_encrypted();
  EXPECT_THAT(tree.differences(), IsEmpty());
  bring_back(group(0));
  await_state("healthy");
  tree.add("later", 1);
  unmount();

  rot_beyond_repair(all_disks());
  const Finished scrubbed = lccrfs({"scrub", pool_file});
  EXPECT_EQ(scrubbed.status, 4);
  EXPECT_THAT(scrubbed.out, HasSubstr("takes the key"));
  EXPECT_TRUE(status().flag("damage_needs_key"));
  mount_encrypted();
  wait_until("status names it", [&] { return status().texts("damaged_files") == Words{"/large"}; });
}

}  // namespace
}  // namespace lccr::e2e
